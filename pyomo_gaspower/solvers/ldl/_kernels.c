/* The loops of a sparse L D L' factorisation without pivoting. It is a plain library, loaded with
   ctypes. Python allocates every array, and structure.py explains them. */

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

/* ---- Analysis */

/* A counting sort. `ends` starts as the first position of each key. */
void sort_by_key(int size, const int *keys, int *ends, int *order)
{
    for (int k = 0; k < size; k++)
        order[ends[keys[k]]++] = k;
}

/* The elimination tree, and the number of entries in each column of L, from the matrix's graph. */
void count_entries(int size, const int *starts, const int *neighbours, const int *order,
                   const int *place, int *parent, int *count, int *seen)
{
    for (int i = 0; i < size; i++) {
        parent[i] = size, count[i] = 1, seen[i] = i;
        for (int entry = starts[order[i]]; entry < starts[order[i] + 1]; entry++)
            for (int j = place[neighbours[entry]]; j < i && seen[j] != i; j = parent[j]) {
                if (parent[j] == size)
                    parent[j] = i;
                seen[j] = i, count[j]++;
            }
    }
}

/* Add to each node's amount those of all below it. */
void sum_subtrees(int size, const int *parent, double *amounts)
{
    for (int j = 0; j < size; j++)
        amounts[parent[j]] += amounts[j];
}

/* Number each subtree in one run that ends at its root. `taken` starts as zeros.
   Of a parent's children, the one that is last in `by_height` comes directly before it. */
void number_subtrees(int size, const int *parent, const int *by_height, const int *members,
                     int *taken, int *number)
{
    for (int k = size - 1; k >= 0; k--) {
        const int j = by_height[k];
        number[j] = -1 - taken[parent[j]];
        taken[parent[j]] += members[j];
    }
    number[size] = size;
    for (int j = size - 1; j >= 0; j--)
        number[j] += number[parent[j]];
}

/* Join each column to its child's panel while at most `zero_share` of that panel is zeros. */
void find_panels(int size, const int *parent, const int *count, int widest, double zero_share,
                 int *panel_of)
{
    int panel = -1, width = 0;
    double entries = 0;
    for (int j = 0; j < size; j++) {
        const double stored = (width + 1) * (count[j] + width / 2.0);
        const int fits = width < widest && entries + count[j] >= (1 - zero_share) * stored;
        if (!j || parent[j - 1] != j || !fits)
            panel++, width = 0, entries = 0;
        panel_of[j] = panel, width++, entries += count[j];
    }
}

/* The rows of each panel, in rising order, from the rows of the matrix's lower triangle.
   `ends` starts as the panels' offsets in `rows`. */
void list_rows(int size, const int *starts, const int *columns, const int *panel_of,
               const int *panel_parent, int *ends, int *rows)
{
    for (int i = 0; i < size; i++) {
        rows[ends[panel_of[i]]++] = i;
        for (int entry = starts[i]; entry < starts[i + 1]; entry++)
            for (int p = panel_of[columns[entry]]; rows[ends[p] - 1] != i; p = panel_parent[p])
                rows[ends[p]++] = i;
    }
}

/* ---- Factors */

typedef struct {
    const int *first_column, *row_starts, *rows;
    const int64_t *value_starts;
    const int *entry_starts, *entry_rows, *entry_sources;
    const int *update_starts, *updates;
    const int *task_starts, *task_panels, *part_starts;
    double *values, *pivots;
    /* Work space. `places` and `rooms` have a part for each thread. */
    atomic_int *is_done;
    int *places;
    double *rooms;
} Factors;

/* What the threads of one call share. Each takes the next task, and waits only for earlier ones. */
typedef struct {
    const Factors *f;
    int size, room, tasks;
    double *given;
    atomic_int next_thread, next_task, finished;
} Job;

/* Some columns of L from one row down. A column's values follow each other. */
typedef struct {
    double *values;
    const double *pivots;
    const int *rows;
    int height, width;
    int64_t stride;
} Panel;

#if defined(__x86_64__) && defined(__GLIBC__)
#define FOR_THIS_PROCESSOR __attribute__((target_clones("fma", "default")))
#else
#define FOR_THIS_PROCESSOR
#endif
#define INLINE static inline __attribute__((always_inline))

/* A tile of products fills the vector registers. It may read, and ignore, values past a column. */
enum { LANES = 4, TILE_VECTORS = 3, TILE_HEIGHT = LANES * TILE_VECTORS, TILE_WIDTH = 4 };
/* So few products are not worth a tile. A strip's columns are eliminated by plain loops. */
enum { FEW_PRODUCTS = 32, STRIP = 8 };
typedef double Vector __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));
typedef union {
    Vector vectors[TILE_WIDTH][TILE_VECTORS];
    double values[TILE_WIDTH][TILE_HEIGHT];
} Tile;

INLINE int least(int a, int b) { return a < b ? a : b; }

INLINE void wait_for(atomic_int *count, int at_least)
{
    while (atomic_load_explicit(count, memory_order_acquire) < at_least)
        sched_yield();
}

INLINE Panel panel_from(const Factors *f, int panel, int row)
{
    const int first = f->first_column[panel], start = f->row_starts[panel];
    const int height = f->row_starts[panel + 1] - start;
    return (Panel){f->values + f->value_starts[panel] + row,
                   f->pivots + first,
                   f->rows + start + row,
                   height - row,
                   f->first_column[panel + 1] - first,
                   height};
}

/* The sum of `depth` products, each of a piece of a column and a row of factors. */
INLINE void multiply(const double *column, int64_t stride, const double *factors, int depth,
                     Tile *tile)
{
    Vector sums[TILE_WIDTH][TILE_VECTORS];
    for (int c = 0; c < TILE_WIDTH; c++)
        for (int v = 0; v < TILE_VECTORS; v++)
            sums[c][v] = ((const Vector *)column)[v] * factors[c];
    while (--depth) {
        column += stride, factors += TILE_WIDTH;
        for (int c = 0; c < TILE_WIDTH; c++)
            for (int v = 0; v < TILE_VECTORS; v++)
                sums[c][v] += ((const Vector *)column)[v] * factors[c];
    }
    for (int c = 0; c < TILE_WIDTH; c++)
        for (int v = 0; v < TILE_VECTORS; v++)
            tile->vectors[c][v] = sums[c][v];
}

/* Take the first `columns` columns of source D source' from the target, which has row i at
   place[i]. `scaled` has room for the square of the widest panel. */
INLINE void subtract(Panel target, const int *place, Panel source, int columns, double *scaled)
{
    if (source.height * columns * source.width <= FEW_PRODUCTS) {
        for (int c = 0; c < columns; c++) {
            double *column = target.values + place[source.rows[c]] * target.stride;
            for (int j = 0; j < source.width; j++) {
                const double *from = source.values + j * source.stride;
                const double factor = from[c] * source.pivots[j];
                for (int i = c; i < source.height; i++)
                    column[place[source.rows[i]]] -= factor * from[i];
            }
        }
        return;
    }
    for (int j = 0; j < source.width; j++)
        for (int c = 0; c < columns; c += TILE_WIDTH)
            *(Vector *)(scaled + c * source.width + j * TILE_WIDTH) =
                *(Vector *)(source.values + j * source.stride + c) * source.pivots[j];
    for (int top = 0; top < source.height; top += TILE_HEIGHT) {
        const int height = least(TILE_HEIGHT, source.height - top);
        int at[TILE_HEIGHT];
        for (int i = 0; i < height; i++)
            at[i] = place[source.rows[top + i]];
        const int is_unbroken = height == TILE_HEIGHT && at[height - 1] == at[0] + height - 1;
        for (int left = 0; left < least(columns, top + height); left += TILE_WIDTH) {
            Tile tile;
            multiply(source.values + top, source.stride, scaled + left * source.width, source.width,
                     &tile);
            for (int c = 0; c < least(TILE_WIDTH, columns - left); c++) {
                double *column = target.values + place[source.rows[left + c]] * target.stride;
                if (is_unbroken)
                    for (int v = 0; v < TILE_VECTORS; v++)
                        ((Vector *)(column + at[0]))[v] -= tile.vectors[c][v];
                else
                    for (int i = 0; i < height; i++)
                        column[at[i]] -= tile.values[c][i];
            }
        }
    }
}

/* Factorise a panel from which all others have been subtracted, a strip of columns at a time. */
INLINE void eliminate(Panel panel, double *pivots, const int *place, double *scaled)
{
    for (int j = 0; j < panel.width; j++) {
        const int strip = j - j % STRIP;
        if (j && j == strip) {
            Panel done = panel;
            done.values += j, done.rows += j, done.height -= j, done.width = j;
            subtract(panel, place, done, least(STRIP, panel.width - j), scaled);
        }
        double *restrict column = panel.values + j * panel.stride;
        for (int k = strip; k < j; k++) {
            const double *from = panel.values + k * panel.stride, factor = from[j] * pivots[k];
            for (int i = j; i < panel.height; i++)
                column[i] -= factor * from[i];
        }
        const double inverse = 1 / (pivots[j] = column[j]);
        for (int i = j + 1; i < panel.height; i++)
            column[i] *= inverse;
    }
}

/* A panel is always computed by one thread, in one order, so the factors do not depend on how many
   there are. */
FOR_THIS_PROCESSOR
static void *factorise_tasks(void *shared)
{
    Job *job = shared;
    const Factors *f = job->f;
    const int64_t thread = job->next_thread++;
    int *place = f->places + thread * job->size;
    double *scaled = f->rooms + thread * job->room;
    const double *matrix = job->given;
    for (int task; (task = job->next_task++) < job->tasks;)
        for (int k = f->task_starts[task]; k < f->task_starts[task + 1]; k++) {
            const int p = f->task_panels[k], first = f->first_column[p];
            const Panel panel = panel_from(f, p, 0);
            for (int i = 0; i < panel.height; i++)
                place[panel.rows[i]] = i;
            memset(panel.values, 0, panel.stride * panel.width * sizeof(double));
            for (int j = 0; j < panel.width; j++) {
                double *column = panel.values + j * panel.stride;
                for (int e = f->entry_starts[first + j]; e < f->entry_starts[first + j + 1]; e++)
                    column[place[f->entry_rows[e]]] += matrix[f->entry_sources[e]];
            }
            for (int u = f->update_starts[p]; u < f->update_starts[p + 1]; u++) {
                const int *update = f->updates + 3 * (int64_t)u;
                wait_for(f->is_done + update[0], 1);
                subtract(panel, place, panel_from(f, update[0], update[1]), update[2], scaled);
            }
            eliminate(panel, f->pivots + first, place, scaled);
            atomic_store_explicit(f->is_done + p, 1, memory_order_release);
        }
    return NULL;
}

/* Solve with one part's columns of L D. `own` has room for the rows of any panel. */
INLINE void forward(const Factors *f, int part, double *restrict x, double *restrict own)
{
    for (int k = f->part_starts[part]; k < f->part_starts[part + 1]; k++) {
        const Panel panel = panel_from(f, f->task_panels[k], 0);
        for (int i = 0; i < panel.height; i++)
            own[i] = x[panel.rows[i]];
        for (int j = 0; j < panel.width; j++) {
            const double *column = panel.values + j * panel.stride, known = own[j];
            for (int i = j + 1; i < panel.height; i++)
                own[i] -= known * column[i];
            own[j] /= panel.pivots[j];
        }
        for (int i = 0; i < panel.height; i++)
            x[panel.rows[i]] = own[i];
    }
}

/* Likewise with its rows of L'. */
INLINE void backward(const Factors *f, int part, double *restrict x, double *restrict own)
{
    for (int k = f->part_starts[part + 1] - 1; k >= f->part_starts[part]; k--) {
        const Panel panel = panel_from(f, f->task_panels[k], 0);
        for (int i = 0; i < panel.height; i++)
            own[i] = x[panel.rows[i]];
        for (int j = panel.width - 1; j >= 0; j--) {
            const double *column = panel.values + j * panel.stride;
            Vector sums = {0};
            int i = panel.height;
            for (; i - LANES > j; i -= LANES)
                sums += *(const Vector *)(column + i - LANES) * *(const Vector *)(own + i - LANES);
            double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            while (--i > j)
                sum += column[i] * own[i];
            x[panel.rows[j]] = own[j] -= sum;
        }
    }
}

/* The tasks go up each half of the tree, through its top, and down each half. Both halves change
   the top's rows on the way up, so the second has a vector of its own. */
enum { TOP = 2, SOLVE_TASKS = 5 };

FOR_THIS_PROCESSOR
static void *solve_tasks(void *shared)
{
    Job *job = shared;
    double *x = job->given, *second = x + job->size;
    double *own = job->f->rooms + (int64_t)job->next_thread++ * job->room;
    for (int task; (task = job->next_task++) < job->tasks; job->finished++)
        if (task < TOP)
            forward(job->f, task, task ? second : x, own);
        else if (task == TOP) {
            wait_for(&job->finished, TOP);
            for (int i = 0; i < job->size; i++)
                x[i] += second[i];
            forward(job->f, TOP, x, own);
            backward(job->f, TOP, x, own);
        } else {
            wait_for(&job->finished, TOP + 1);
            backward(job->f, task - (TOP + 1), x, own);
        }
    return NULL;
}

/* If a helper cannot be started, the others take its tasks. */
static void in_threads(int threads, void *(*work)(void *), Job *job)
{
    pthread_t helpers[threads];
    int started = 0;
    while (started < threads - 1 && !pthread_create(helpers + started, NULL, work, job))
        started++;
    work(job);
    while (started--)
        pthread_join(helpers[started], NULL);
}

/* `is_done` starts as zeros. */
void factorise(const Factors *f, int size, int room, int threads, int tasks, double *matrix)
{
    in_threads(threads, factorise_tasks, &(Job){f, size, room, tasks, matrix});
}

/* `x` is two vectors that add up to the right side. The second is zero outside the second half of
   the tree, and the first is zero inside it. The solution replaces the first. */
void solve(const Factors *f, int size, int room, int threads, double *x)
{
    in_threads(least(threads, 2), solve_tasks, &(Job){f, size, room, SOLVE_TASKS, x});
}
