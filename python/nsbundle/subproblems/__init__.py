"""Parts of a sum that are linear or integer programs, which HiGHS solves."""
