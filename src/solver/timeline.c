#include "solver/timeline.h"

void timeline_free(Timeline *timeline, Heap *heap) {
    step_function_free(&timeline->ids, heap);
}

static bool is_empty(const Timeline *timeline) {
    return timeline->now == 0;
}

static uint64_t id_in_streak(const Timeline *timeline, Timestamp time) {
    return timeline->streak_id + (time - timeline->streak_start) / PHASES;
}

/* Moves the streak into the step function. Of what is forgotten, only the last step matters. */
static bool end_streak(Timeline *timeline, Heap *heap) {
    for (Timestamp time = max_u64(timeline->streak_start, excess(timeline->floor, PHASES));
         time < timeline->now; time += PHASES)
        if (!step_function_add(&timeline->ids, heap, id_in_streak(timeline, time), time + PHASES,
                               timeline->last_forgotten_id))
            return false;
    return true;
}

bool timeline_add(Timeline *timeline, Heap *heap, uint64_t id) {
    if (is_empty(timeline)) timeline->first_id = id;
    if (is_empty(timeline) || id - timeline->newest_id != 1) {
        if (!end_streak(timeline, heap)) return false;
        timeline->streak_start = timeline->now;
        timeline->streak_id = id;
    }
    timeline->newest_id = id;
    timeline->now += PHASES;
    return true;
}

/* The timestamp after all transactions with a lower id. Exact only from the floor on. */
static Timestamp time_before(const Timeline *timeline, uint64_t id) {
    if (id > timeline->newest_id) return timeline->now;
    if (id > timeline->streak_id)
        return timeline->streak_start + (id - timeline->streak_id) * PHASES;
    return timeline->streak_start ? step_function_at(&timeline->ids, id) : 0;
}

static Timestamp time_after(const Timeline *timeline, uint64_t id) {
    return id >= timeline->newest_id ? timeline->now : time_before(timeline, id + 1);
}

void timeline_forget(Timeline *timeline, uint64_t id) {
    const Timestamp floor = time_after(timeline, id);
    if (floor <= timeline->floor) return;
    timeline->last_forgotten_id = timeline_id_at(timeline, floor - 1);
    timeline->floor = floor;
}

Window timeline_window(const Timeline *timeline, uint64_t from, uint64_t to) {
    Window window = {timeline->now, timeline->now, timeline->floor};
    if (from > to || is_empty(timeline)) return window;
    window.begin = max_u64(time_before(timeline, from), timeline->floor);
    window.end = time_after(timeline, to);
    return window;
}

bool timeline_reaches_forgotten(const Timeline *timeline, uint64_t from, uint64_t to) {
    return timeline->floor > 0 && from <= to && from <= timeline->last_forgotten_id &&
           to >= timeline->first_id;
}

uint64_t timeline_id_at(const Timeline *timeline, Timestamp timestamp) {
    return timestamp >= timeline->streak_start ? id_in_streak(timeline, timestamp)
                                               : step_function_inverse(&timeline->ids, timestamp);
}
