/* Version: what a row was, from one commit until the next that changed it. A record's versions
 * form a chain, newest first, whose links never change.
 *
 * Versions are freed oldest first, and the links to them are left dangling. So a link is followed
 * only if the version behind it ended after `linked_after`: a stamp from archive_reach.
 *
 * While an old transaction keeps chains growing, new versions also get a shortcut down theirs, as
 * in Myers, "An Applicative Random-Access Stack" (IPL 1983).
 *
 * While a row keeps its payload, only the newest of its versions, or the record, owns that. The
 * older ones borrow it, for they are archived no later.
 *
 * Any thread, inside a call. A search is O(log versions) where there are shortcuts. */
#ifndef TXVAL_STORE_TABLES_VERSION_H
#define TXVAL_STORE_TABLES_VERSION_H

#include "store/tables/layout.h"

typedef struct Record Record;
typedef struct TableData TableData;
typedef struct Version Version;

struct Version {
    const Version *older; /* which ended at `begin` */
    Payload payload;
    Stamp begin;
    TableData *data;
    Record *record;
    uint16_t count; /* of values: only the key if it is absent */
    bool is_absent;
    bool was_deleted; /* by the commit that replaced it */
    bool owns_payload;
    bool has_shortcut;      /* after its values */
    bool has_stale_entries; /* a word of their indexes' bits, after that; see index.h */
    int64_t values[];
};

typedef struct {
    const Version *to;
    Stamp end;       /* of that version */
    uint64_t length; /* in links */
} Shortcut;

/* At most. */
static inline size_t version_bytes(size_t count) {
    return sizeof(Version) + count * sizeof(int64_t) + sizeof(Shortcut) + sizeof(uint64_t);
}

static inline uint64_t *version_stale_entries(Version *version) {
    return (void *)((uint8_t *)(version->values + version->count) +
                    version->has_shortcut * sizeof(Shortcut));
}

/* What follows it in the undo log. */
static inline Version *version_after(Version *version) {
    return (void *)(version_stale_entries(version) + version->has_stale_entries);
}

/* These two are for one that is not absent. The first is in the layout of its begin. */
static inline Row version_row(const Version *version) {
    return (Row){version->values, version->payload};
}

static inline Row version_row_in(const Version *version, const Layout *layout, int64_t *room) {
    return row_in(layout, version->begin, version_row(version), room);
}

/* Before it is in the chain, and only if it began after `linked_after`. */
void version_add_shortcut(Version *version, Stamp linked_after);

/* The one that a snapshot sees, in a chain whose first ended after both stamps. NULL if there is
 * none, or it ended too early to be linked. */
const Version *version_find(const Version *chain, Stamp snapshot, Stamp linked_after);

#endif
