/* What blas.py needs to let MUMPS call SciPy's BLAS. It is a plain library, loaded with ctypes. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <string.h>

/* Fortran passes everything by reference, and stores matrices column by column. */
typedef const char *Flag;
typedef const int *Size;
typedef const double *Reals;

/* SciPy's routines, which blas.py fills in. */
void (*fast_dgemm)(Flag, Flag, Size, Size, Size, Reals, Reals, Size, Reals, Size, Reals, double *, Size);
void (*fast_dtrsm)(Flag, Flag, Flag, Flag, Size, Size, Reals, Reals, Size, double *, Size);

/* The largest triangles that are done as a square, by OpenBLAS, and by plain loops. */
enum { SQUARE = 32, TRIANGLE = 16, TINY = 4 };
static const double ZERO = 0, MINUS_ONE = -1;

/* About half, in whole vector registers. */
static int first_half(int size) { return (size / 2 + 7) / 8 * 8; }

/* One triangle of C = alpha A B + beta C. OpenBLAS does it a column at a time, eight times slower. */
void dgemmt(Flag uplo, Flag trans_a, Flag trans_b, Size n, Size k, Reals alpha, Reals a, Size lda,
            Reals b, Size ldb, Reals beta, double *c, Size ldc)
{
    const int is_upper = *uplo == 'U';
    if (*n < 1)
        return;
    if (*n <= SQUARE) {
        double square[SQUARE * SQUARE];
        fast_dgemm(trans_a, trans_b, n, n, k, alpha, a, lda, b, ldb, &ZERO, square, n);
        for (int j = 0; j < *n; j++, c += *ldc)
            for (int i = is_upper ? 0 : j; i < (is_upper ? j + 1 : *n); i++)
                c[i] = square[i + j * *n] + (*beta ? *beta * c[i] : 0);
        return;
    }
    const int first = first_half(*n), second = *n - first;
    Reals lower_a = a + (long)first * (*trans_a == 'N' ? 1 : *lda);
    Reals right_b = b + (long)first * (*trans_b == 'N' ? *ldb : 1);
    double *right_c = c + (long)first * *ldc;
    dgemmt(uplo, trans_a, trans_b, &first, k, alpha, a, lda, b, ldb, beta, c, ldc);
    if (is_upper)
        fast_dgemm(trans_a, trans_b, &first, &second, k, alpha, a, lda, right_b, ldb, beta, right_c, ldc);
    else
        fast_dgemm(trans_a, trans_b, &second, &first, k, alpha, lower_a, lda, b, ldb, beta, c + first, ldc);
    dgemmt(uplo, trans_a, trans_b, &second, k, alpha, lower_a, lda, right_b, ldb, beta, right_c + first, ldc);
}

/* Solve with a triangle. The variant that a factorisation uses is faster as matrix products. */
void dtrsm(Flag side, Flag uplo, Flag trans, Flag diag, Size m, Size n, Reals alpha, Reals a,
           Size lda, double *b, Size ldb)
{
    const int is_that_variant =
        *side == 'L' && *uplo == 'U' && *trans == 'T' && *diag == 'U' && *alpha == 1;
    if (is_that_variant && (*m <= TINY || *n == 1)) {
        for (int column = 0; column < *n; column++, b += *ldb)
            for (long j = 1; j < *m; j++) {
                double known = 0;
                for (long i = 0; i < j; i++)
                    known += a[i + j * *lda] * b[i];
                b[j] -= known;
            }
    } else if (is_that_variant && *m > TRIANGLE) {
        const int first = first_half(*m), second = *m - first;
        Reals right_a = a + (long)first * *lda;
        dtrsm(side, uplo, trans, diag, &first, n, alpha, a, lda, b, ldb);
        fast_dgemm("T", "N", &second, n, &first, &MINUS_ONE, right_a, lda, b, ldb, alpha, b + first, ldb);
        dtrsm(side, uplo, trans, diag, &second, n, alpha, right_a + first, lda, b + first, ldb);
    } else {
        fast_dtrsm(side, uplo, trans, diag, m, n, alpha, a, lda, b, ldb);
    }
}

/* Where a loaded library keeps the address of a function that it calls; see elf(5).
   The result is NULL if it calls none of that name, or if the address cannot be changed. */
void **address_slot(void *library, const char *name)
{
    struct link_map *map;
    Elf64_Addr table[DT_NUM] = {0};
    if (dlinfo(library, RTLD_DI_LINKMAP, &map))
        return NULL;
    for (const Elf64_Dyn *entry = map->l_ld; entry->d_tag != DT_NULL; entry++) {
        const Elf64_Sxword tag = entry->d_tag;
        const Elf64_Addr value = entry->d_un.d_ptr;
        if (tag == DT_BIND_NOW || (tag == DT_FLAGS && value & DF_BIND_NOW) ||
            (tag == DT_FLAGS_1 && value & DF_1_NOW))
            return NULL;
        if (tag < DT_NUM)
            table[tag] = value;
    }
    /* Only glibc turns the table's offsets into addresses. */
    if (table[DT_JMPREL] < map->l_addr)
        return NULL;
    const Elf64_Rela *calls = (const Elf64_Rela *)table[DT_JMPREL];
    const Elf64_Sym *symbols = (const Elf64_Sym *)table[DT_SYMTAB];
    const char *names = (const char *)table[DT_STRTAB];
    for (size_t i = 0; i < table[DT_PLTRELSZ] / sizeof *calls; i++)
        if (!strcmp(names + symbols[ELF64_R_SYM(calls[i].r_info)].st_name, name))
            return (void **)(map->l_addr + calls[i].r_offset);
    return NULL;
}
