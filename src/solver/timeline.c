#include "solver/timeline.h"

void timeline_free(Timeline *timeline, Heap *heap) {
    step_function_free(&timeline->ids, heap);
}

static bool is_empty(const Timeline *timeline) {
    return timeline->now == 0;
}

bool timeline_add(Timeline *timeline, Heap *heap, uint64_t id) {
    if (is_empty(timeline)) timeline->first_id = id;
    if (!step_function_add(&timeline->ids, heap, id, timeline->now + PHASES,
                           timeline->last_forgotten_id))
        return false;
    timeline->newest_id = id;
    timeline->now += PHASES;
    return true;
}

static Timestamp time_after(const Timeline *timeline, uint64_t id) {
    return id >= timeline->newest_id ? timeline->now : step_function_at(&timeline->ids, id + 1);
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
    window.begin = max_u64(step_function_at(&timeline->ids, from), timeline->floor);
    window.end = time_after(timeline, to);
    return window;
}

bool timeline_reaches_forgotten(const Timeline *timeline, uint64_t from, uint64_t to) {
    return timeline->floor > 0 && from <= to && from <= timeline->last_forgotten_id &&
           to >= timeline->first_id;
}

uint64_t timeline_id_at(const Timeline *timeline, Timestamp timestamp) {
    return step_function_inverse(&timeline->ids, timestamp);
}
