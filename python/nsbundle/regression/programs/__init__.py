"""Solvers in any language, which run as programs and speak in lines of text."""
