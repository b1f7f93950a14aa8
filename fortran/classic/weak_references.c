/* The caller's routines, as weak references: a program need define only what it uses. */

#include <stdbool.h>

extern void funder_(const int *n, double *x, double *f, double *g) __attribute__((weak));
extern void hes_(const int *n, double *x, double *h) __attribute__((weak));
extern void fun_(const int *n, const int *k, double *x, double *f) __attribute__((weak));
extern void der_(const int *n, const int *k, double *x, double *g) __attribute__((weak));

bool nsbundle_is_defined(int routine) {
  const bool is_defined[] = {funder_ != 0, hes_ != 0, fun_ != 0, der_ != 0};
  return is_defined[routine];
}

void nsbundle_call_funder(int n, double *x, double *f, double *g) { funder_(&n, x, f, g); }

void nsbundle_call_hes(int n, double *x, double *h) { hes_(&n, x, h); }

void nsbundle_call_fun(int n, int k, double *x, double *f) { fun_(&n, &k, x, f); }

void nsbundle_call_der(int n, int k, double *x, double *g) { der_(&n, &k, x, g); }
