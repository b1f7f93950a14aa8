/* FUNDER and HES for a library that Python has loaded. They forward to this thread's callbacks. */

typedef struct {
  void (*funder)(const int *n, const double *x, double *f, double *g);
  void (*hes)(const int *n, const double *x, double *h);
} callbacks;

static _Thread_local const callbacks *current;

/* Returns what was installed before, so that calls can nest. */
const callbacks *nsb_install(const callbacks *next) {
  const callbacks *previous = current;
  current = next;
  return previous;
}

void funder_(const int *n, const double *x, double *f, double *g) { current->funder(n, x, f, g); }

void hes_(const int *n, const double *x, double *h) { current->hes(n, x, h); }
