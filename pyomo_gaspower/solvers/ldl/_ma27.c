/* Ipopt loads a linear solver by the names of HSL's MA27. These hand its calls to for_ipopt.py. */

#include <string.h>

/* The first gives a key for the matrix, and the second its number of negative eigenvalues.
   A negative result is one of MA27's error codes. */
int (*on_structure)(int size, int entries, const int *rows, const int *columns);
int (*on_values)(int key, const double *values);
int (*on_right_side)(int key, double *x);

/* Positions in MA27's report. */
enum { STATUS = 0, REALS_NEEDED = 4, INTEGERS_NEEDED = 5, NEGATIVE_EIGENVALUES = 14, REPORT = 20 };

static void report(int *info, int result)
{
    memset(info, 0, REPORT * sizeof *info);
    info[STATUS] = result < 0 ? result : 0;
}

void ma27id(int *integer_settings, double *real_settings) {}

void ma27ad(int *size, int *entries, const int *rows, const int *columns, int *iw, int *liw,
            int *ikeep, int *iw1, int *key, int *iflag, int *icntl, double *cntl, int *info,
            double *ops)
{
    report(info, *key = on_structure(*size, *entries, rows, columns));
    info[REALS_NEEDED] = info[INTEGERS_NEEDED] = 1;
}

void ma27bd(int *size, int *entries, const int *rows, const int *columns, double *values, int *la,
            int *iw, int *liw, int *ikeep, int *key, int *widest, int *iw1, int *icntl,
            double *cntl, int *info)
{
    const int negatives = on_values(*key, values);
    report(info, negatives);
    info[NEGATIVE_EIGENVALUES] = negatives, *widest = 1;
}

void ma27cd(int *size, double *values, int *la, int *iw, int *liw, double *w, int *widest,
            double *x, int *iw1, int *key, int *icntl, int *info)
{
    on_right_side(*key, x);
}
