#include "wal/access.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* As Linux keeps an ACL in that attribute: a version, and then entries by tag and id. */
#define ACL_NAME "system.posix_acl_access"
enum { ACL_VERSION = 2 };
enum { OWNER = 1, NAMED_USER = 2, OWN_GROUP = 4, NAMED_GROUP = 8, MASK = 16, OTHERS = 32 };
#define NO_ID UINT32_MAX

typedef struct {
    uint16_t tag;
    uint16_t rights;
    uint32_t id;
} AclEntry;

typedef struct {
    uint32_t version;
    AclEntry entries[MAX_ACL_BYTES / sizeof(AclEntry) + 3]; /* with those that may be added */
    size_t count;
} Acl;

bool access_of(int fd, Access *access) {
    struct stat status;
    if (fstat(fd, &status) != 0) return false;
    *access = (Access){status.st_mode & 0777, true, status.st_uid, status.st_gid, 0, {0}};
    const ssize_t bytes = fgetxattr(fd, ACL_NAME, access->acl, sizeof access->acl);
    access->acl_bytes = bytes > 0 ? (size_t)bytes : 0;
    /* With an ACL, the group's bits are the most that any entry allows. */
    if (bytes < 0 && errno == ERANGE) access->mode &= ~(uint32_t)S_IRWXG;
    return true;
}

/* It is added, with no rights, if there is none. */
static AclEntry *entry_for(Acl *acl, uint16_t tag, uint32_t id) {
    AclEntry *const end = acl->entries + acl->count;
    AclEntry *entry = acl->entries;
    while (entry < end && (entry->tag < tag || (entry->tag == tag && entry->id < id))) entry++;
    if (entry < end && entry->tag == tag && entry->id == id) return entry;
    memmove(entry + 1, entry, (size_t)(end - entry) * sizeof *entry);
    *entry = (AclEntry){tag, 0, id};
    acl->count++;
    return entry;
}

static Acl acl_of(const Access *access) {
    const uint32_t mode = access->mode;
    Acl acl = {ACL_VERSION,
               {{OWNER, mode >> 6 & 7, NO_ID},
                {OWN_GROUP, mode >> 3 & 7, NO_ID},
                {OTHERS, mode & 7, NO_ID}},
               3};
    if (access->acl_bytes) {
        memcpy(&acl, access->acl, access->acl_bytes);
        acl.count = (access->acl_bytes - sizeof acl.version) / sizeof(AclEntry);
    }
    return acl;
}

static bool is_masked(const AclEntry *entry) {
    return entry->tag > OWNER && entry->tag < MASK;
}

/* Everyone keeps the rights that they had, and the file's new group has those of others. */
static void name_the_displaced(Acl *acl, const Access *access, bool has_owner, bool has_group) {
    for (AclEntry *entry = acl->entries; entry < acl->entries + acl->count; entry++)
        if (is_masked(entry)) entry->rights &= access->mode >> 3 & 7;
    if (!has_owner) entry_for(acl, NAMED_USER, access->owner)->rights = access->mode >> 6 & 7;
    if (!has_group) {
        const uint16_t rights = entry_for(acl, OWN_GROUP, NO_ID)->rights;
        entry_for(acl, OWN_GROUP, NO_ID)->rights = access->mode & 7;
        entry_for(acl, NAMED_GROUP, access->group)->rights |= rights;
    }
    uint16_t mask = 0;
    for (const AclEntry *entry = acl->entries; entry < acl->entries + acl->count; entry++)
        if (is_masked(entry)) mask |= entry->rights;
    entry_for(acl, MASK, NO_ID)->rights = mask;
}

void access_grant(int fd, const Access *access) {
    const bool has_owner = fchown(fd, access->owner, (gid_t)-1) == 0;
    const mode_t as_others = (access->mode & ~(mode_t)S_IRWXG) | (access->mode & S_IRWXO) << 3;
    const bool has_group = fchown(fd, (uid_t)-1, access->group) == 0 ||
                           (!access->acl_bytes && access->mode == as_others);
    (void)fremovexattr(fd, ACL_NAME); /* the folder's default */
    (void)fchmod(fd, has_group && !access->acl_bytes ? access->mode : as_others);
    if (has_owner && has_group && !access->acl_bytes) return;
    Acl acl = acl_of(access);
    if (!has_owner || !has_group) name_the_displaced(&acl, access, has_owner, has_group);
    (void)fsetxattr(fd, ACL_NAME, &acl, sizeof acl.version + acl.count * sizeof(AclEntry), 0);
}
