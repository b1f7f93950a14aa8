/* A solver in C, for nsbundle.Program. Keep the adapter, and put your method in solve().
 *
 *     cc -O2 -ffp-contract=off solver.c -o solver -lm
 *     nsbundle run --program ./solver
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The input is closed when there is no more work, so its end is no error. */
static void read_numbers(int count, double *numbers) {
    for (int i = 0; i < count; i++)
        if (scanf("%lf", &numbers[i]) != 1) exit(0);
}

static void send(const char *words, int n, const double *x) {
    printf("%s", words);
    for (int i = 0; i < n; i++) printf(" %.17g", x[i]);
    printf("\n");
    fflush(stdout);
}

/* Returns f at x, and puts a subgradient in g. */
static double oracle(int n, const double *x, double *g) {
    double f;
    send("EVAL", n, x);
    read_numbers(1, &f);
    read_numbers(n, g);
    return f;
}

/* The projected subgradient method, with steps that shrink. It leaves its best point in best. */
static void solve(int n, double *x, const double *lower, const double *upper, double *best) {
    double *g = malloc(n * sizeof *g), lowest = INFINITY, step = 1;
    for (int k = 0; k < 200; k++) {
        for (int i = 0; i < n; i++) x[i] = fmin(fmax(x[i], lower[i]), upper[i]);
        double f = oracle(n, x, g), squares = 0;
        if (k == 0 || f < lowest) {
            lowest = f;
            memcpy(best, x, n * sizeof *x);
        }
        for (int i = 0; i < n; i++) squares += g[i] * g[i];
        if (!(squares > 0 && squares < INFINITY)) break;
        for (int i = 0; i < n; i++) x[i] -= step * g[i] / sqrt(squares);
        step *= 0.95;
    }
    free(g);
}

int main(void) {
    int n, m;
    while (scanf("%d %d", &n, &m) == 2) {
        if (m > 0) { /* Otherwise m lines would follow the bounds: lower, upper, a1 ... an. */
            fprintf(stderr, "this solver takes no linear rows\n");
            return 1;
        }
        double *x = malloc(4 * n * sizeof *x), *lower = x + n, *upper = x + 2 * n;
        double *best = x + 3 * n;
        read_numbers(n, x);
        read_numbers(n, lower);
        read_numbers(n, upper);
        solve(n, x, lower, upper, best);
        send("DONE 0", n, best);
        free(x);
    }
    return 0;
}
