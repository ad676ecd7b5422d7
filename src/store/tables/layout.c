#include "store/tables/layout.h"

static size_t in_units(size_t bytes) {
    return bytes + -bytes % POOL_UNIT;
}

static Bytes initial_text(Column column) {
    return column.initial ? constant_text(column.initial) : (Bytes){(const uint8_t *)"", 0};
}

Layout *layout_create(Pages *pages, const Layouts *family, const Column *columns, uint32_t width) {
    const size_t head = in_units(sizeof(Layout) + width * sizeof(Column));
    size_t bytes = head;
    for (uint32_t i = 0; i < width; i++)
        if (columns[i].is_text) bytes += in_units(initial_text(columns[i]).size + 1);
    Layout *const layout = pages_alloc(pages, bytes);
    if (!layout) return NULL;
    *layout =
        (Layout){.since = NEVER, .until = NEVER, .width = width, .owners = 1, .family = family};
    uint8_t *to = (uint8_t *)layout + head;
    for (uint32_t i = 0; i < width; i++) {
        layout->columns[i] = columns[i];
        if (!columns[i].is_text) continue;
        const Bytes text = initial_text(columns[i]);
        layout->columns[i].initial = text_place_constant(to, text);
        to += in_units(text.size + 1);
    }
    return layout;
}

/* The target is at the end of the older one's shortcuts. */
static void add_shortcut(const Layouts *family, Layout *layout, Layout *older) {
    const uint64_t number = layout->number & (layout->number - 1);
    Layout *target = older;
    while (target->number > number) {
        if (target->shortcut_since <= atomic_load(&family->oldest_since)) return;
        target = target->shortcut;
    }
    layout->shortcut = target;
    layout->shortcut_since = target->since;
}

void layout_publish(Layouts *family, Layout *layout, Stamp stamp) {
    Layout *const older = atomic_load_explicit(&family->newest, memory_order_relaxed);
    layout->since = stamp;
    atomic_init(&layout->older, older);
    layout->number = older ? older->number + 1 : 0;
    if (older) add_shortcut(family, layout, older);
    atomic_store_explicit(&family->newest, layout, memory_order_release);
    if (older) atomic_store_explicit(&older->until, stamp, memory_order_relaxed);
}

Layout *layouts_unlink(Layouts *family, Stamp since) {
    if (since <= atomic_load(&family->oldest_since)) return NULL;
    atomic_store(&family->oldest_since, since);
    return atomic_exchange(&layout_at(family, since)->older, NULL);
}

void layout_share(Layout *layout) {
    atomic_fetch_add_explicit(&layout->owners, 1, memory_order_relaxed);
}

void layout_free(Pages *pages, Layout *layout) {
    if (layout && atomic_fetch_sub_explicit(&layout->owners, 1, memory_order_acq_rel) == 1)
        pages_free(pages, layout);
}

void layouts_free(Pages *pages, Layout *layout) {
    for (Layout *older; layout; layout = older) {
        older = atomic_load(&layout->older);
        layout_free(pages, layout);
    }
}

uint32_t layout_position(const Layout *from, const Layout *to, uint32_t column) {
    if (from == to) return column;
    const uint64_t id = to->columns[column].id;
    uint32_t position = 0;
    for (uint32_t left = from->width; left > 1; left -= left / 2)
        position += from->columns[position + left / 2].id <= id ? left / 2 : 0;
    return from->columns[position].id == id ? position : NO_COLUMN;
}

/* A constant is always its own layout's, so that it lasts as long as the row is read through that.
 */
void layout_map(const Layout *from, const int64_t *values, const Layout *to, int64_t *mapped) {
    for (uint32_t column = 1, source = 1; column < to->width; column++) {
        const Column wanted = to->columns[column];
        while (source < from->width && from->columns[source].id < wanted.id) source++;
        const bool has_own = source < from->width && from->columns[source].id == wanted.id &&
                             !(wanted.is_text && text_is_constant(values[source]));
        mapped[column] = has_own ? values[source] : wanted.initial;
    }
}

static bool has_own_text(const Image *image, uint32_t column) {
    return image->layout->columns[column].is_text && !text_is_constant(image->values[column]);
}

bool image_shed_texts(Image *image, PoolCache *cache) {
    const Payload old = image->payload;
    size_t text_bytes = 0;
    for (uint32_t i = 1; old && i < image->width; i++)
        if (has_own_text(image, i)) text_bytes += text_size(image->values[i]) + 1;
    if (!old || payload_text_bytes(old) <= text_bytes) return true;
    const Bytes bytes = {payload_data(old), payload_size(old)};
    if (bytes.size + text_bytes == 0) {
        image->payload = 0;
        return true;
    }
    const Payload payload = payload_create(cache, bytes, text_bytes);
    if (!payload) return false;
    size_t offset = bytes.size;
    for (uint32_t i = 1; i < image->width; i++)
        if (has_own_text(image, i))
            image->values[i] = text_place(payload, &offset, text_at(old, image->values[i]));
    image->payload = payload;
    return true;
}
