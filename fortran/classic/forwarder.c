/* A user's routines for a library that Python has loaded. They forward to this thread's callbacks.

   It is built twice. FUN and DER are names that other libraries have too, so they are loaded only
   when PMIN needs them. */

typedef void (*routine)(void *, void *, void *, void *);

static _Thread_local const routine *current;

/* Takes two callbacks. Returns what was installed before, so that calls can nest. */
const routine *nsb_install(const routine *next) {
  const routine *previous = current;
  current = next;
  return previous;
}

#ifdef PIECES
void fun_(int *n, int *k, double *x, double *f) { current[0](n, k, x, f); }

void der_(int *n, int *k, double *x, double *g) { current[1](n, k, x, g); }
#else
void funder_(int *n, double *x, double *f, double *g) { current[0](n, x, f, g); }

void hes_(int *n, double *x, double *h) { current[1](n, x, h, 0); }
#endif
