#include "oltp/reservoir.h"

#include <stdlib.h>

/* Picks `wanted` of `count` places, in order, and any such set as likely as another (Knuth's
 * algorithm S). A stride could fall in step with the cycle of a workload's types. */
typedef struct {
    size_t count;
    size_t wanted;
    size_t next;
} Picker;

static size_t pick(Picker *picker, Random *random) {
    while (random_index(random, picker->count - picker->next) >= picker->wanted) picker->next++;
    picker->wanted--;
    return picker->next++;
}

bool reservoir_add(Reservoir *reservoir, const Sample *samples, size_t count, Random *random) {
    reservoir->is_cut |= count > reservoir->limit;
    if (count == 0 || reservoir->limit == 0) return true;
    const size_t held = reservoir->count;
    const size_t growth = excess(min_u64(count, reservoir->limit), held);
    Sample *const room =
        growth ? realloc(reservoir->samples, (held + growth) * sizeof *room) : reservoir->samples;
    if (!room) return false;
    reservoir->samples = room;
    reservoir->count += growth;
    /* The nth run takes an nth of the old places, rounded at random so that late runs get theirs.
     */
    const uint64_t runs = ++reservoir->runs;
    const size_t share = min_u64((held + random_index(random, runs)) / runs, count - growth);
    Picker from = {.count = count, .wanted = share + growth};
    Picker to = {.count = held, .wanted = share};
    for (size_t i = 0; i < share + growth; i++) {
        const Sample sample = samples[pick(&from, random)];
        room[i < share ? pick(&to, random) : held + i - share] = sample;
    }
    return true;
}

void reservoir_free(Reservoir *reservoir) {
    free(reservoir->samples);
    reservoir->samples = NULL;
    reservoir->count = 0;
}
