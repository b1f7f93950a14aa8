/* The caller's FUNDER and HES, as weak references: a program need define only what it uses. */

extern void funder_(const int *n, const double *x, double *f, double *g) __attribute__((weak));
extern void hes_(const int *n, const double *x, double *h) __attribute__((weak));

int nsb_has_funder(void) { return funder_ != 0; }

int nsb_has_hes(void) { return hes_ != 0; }

void nsb_call_funder(const int *n, const double *x, double *f, double *g) { funder_(n, x, f, g); }

void nsb_call_hes(const int *n, const double *x, double *h) { hes_(n, x, h); }
