#include "store/tables/version.h"

/* One that leads nowhere, if it has none. */
static Shortcut shortcut_of(const Version *version) {
    Shortcut shortcut = {0};
    if (version->has_shortcut) memcpy(&shortcut, version->values + version->count, sizeof shortcut);
    return shortcut;
}

/* Two of one length that follow each other are joined, so the lengths are those of a skew binary
 * number. */
void version_add_shortcut(Version *version, Stamp linked_after) {
    if (!version->older) return;
    const Shortcut first = shortcut_of(version->older);
    const Shortcut second = first.end > linked_after ? shortcut_of(first.to) : (Shortcut){0};
    const Shortcut shortcut = second.to && second.length == first.length
                                  ? (Shortcut){second.to, second.end, 2 * first.length + 1}
                                  : (Shortcut){version->older, version->begin, 1};
    memcpy(version->values + version->count, &shortcut, sizeof shortcut);
    version->has_shortcut = true;
}

const Version *version_find(const Version *chain, Stamp snapshot, Stamp linked_after) {
    const Stamp limit = max_u64(snapshot, linked_after);
    const Version *version = chain;
    while (version && version->begin > limit) {
        racy_point();
        const Shortcut shortcut = shortcut_of(version);
        version = shortcut.end > limit ? shortcut.to : version->older;
    }
    return version && version->begin <= snapshot ? version : NULL;
}
