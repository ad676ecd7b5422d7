#include "disk.h"

#include <errno.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "wal/files.h"

enum { SECTOR = 512, MAX_DISKS = 8, MAX_NAMES = 16, MAX_INODES = 256, NAME_BYTES = 32 };

/* A write is followed by its bytes. */
typedef struct {
    uint64_t offset;
    uint64_t size;
    bool truncates; /* at the offset */
} Change;

typedef struct {
    Buffer seen; /* by reads */
    Buffer durable;
    Buffer changes;    /* since the last sync */
    uint64_t clean_to; /* its size at that */
} Inode;

typedef struct {
    char name[NAME_BYTES];
    int inode;
} Entry;

typedef struct {
    size_t count;
    Entry entries[MAX_NAMES];
} Names;

/* A create has no `from`, and a removal no `to`. */
typedef struct {
    char from[NAME_BYTES];
    Entry to;
} Naming;

typedef struct {
    char path[NAME_BYTES];
    bool exists;
    bool exists_durably;
    bool is_locked;
    Names seen;
    Names durable;
    Buffer namings;
} Directory;

struct Disk {
    int number;
    pthread_mutex_t lock;
    DiskSettings settings;
    Directory folders[DISK_FOLDERS];
    int syncs_running;
    int inode_count;
    Inode inodes[MAX_INODES];
};

/* A descriptor is a disk's number, times MAX_INODES, plus that of an inode or a folder. */
static _Atomic(Disk *) disks[MAX_DISKS];

static void must(bool condition) {
    if (!condition) abort();
}

/* ---- contents and names ---- */

static void resize(Buffer *bytes, size_t size) {
    if (size > bytes->size) {
        must(buffer_reserve(bytes, size - bytes->size) && bytes->data);
        memset(bytes->data + bytes->size, 0, size - bytes->size);
    }
    bytes->size = size;
}

static void overwrite(Buffer *bytes, size_t offset, const uint8_t *data, size_t size) {
    resize(bytes, max_u64(bytes->size, offset + size));
    if (size && bytes->data) memcpy(bytes->data + offset, data, size);
}

static Buffer copy_of(const Buffer *bytes) {
    Buffer copy = {0};
    overwrite(&copy, 0, bytes->data, bytes->size);
    return copy;
}

static void apply_changes(Buffer *bytes, Bytes changes, Random *random, uint32_t survival) {
    while (changes.size) {
        Change change;
        memcpy(&change, changes.data, sizeof change);
        bytes_skip(&changes, sizeof change);
        if (change.truncates && random_chance(random, survival)) resize(bytes, change.offset);
        for (size_t at = change.offset, size; at < change.offset + change.size; at += size) {
            size = min_u64(SECTOR - at % SECTOR, change.offset + change.size - at);
            if (random_chance(random, survival)) overwrite(bytes, at, changes.data, size);
            bytes_skip(&changes, size);
        }
    }
}

static Entry *find(Names *names, const char *name) {
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->entries[i].name, name) == 0) return &names->entries[i];
    return NULL;
}

static void apply_naming(Names *names, const Naming *naming) {
    Entry *const old = find(names, naming->from);
    if (old) *old = names->entries[--names->count];
    if (!naming->to.name[0]) return;
    Entry *const replaced = find(names, naming->to.name);
    must(replaced || names->count < MAX_NAMES);
    *(replaced ? replaced : &names->entries[names->count++]) = naming->to;
}

/* ---- whole disks ---- */

Disk *disk_create(void) {
    Disk *const disk = calloc(1, sizeof *disk);
    must(disk);
    disk->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    while (!atomic_compare_exchange_strong(&disks[disk->number], &(Disk *){NULL}, disk))
        must(++disk->number < MAX_DISKS);
    for (int i = 0; i < DISK_FOLDERS; i++)
        snprintf(disk->folders[i].path, NAME_BYTES, "%d/%d", disk->number, i);
    return disk;
}

void disk_destroy(Disk *disk) {
    for (Inode *inode = disk->inodes; inode < disk->inodes + disk->inode_count; inode++) {
        buffer_free(&inode->seen);
        buffer_free(&inode->durable);
        buffer_free(&inode->changes);
    }
    for (int i = 0; i < DISK_FOLDERS; i++) {
        must(!disk->folders[i].is_locked);
        buffer_free(&disk->folders[i].namings);
    }
    disks[disk->number] = NULL;
    free(disk);
}

DiskSettings *disk_settings(Disk *disk) {
    return &disk->settings;
}

const char *disk_path(const Disk *disk, int folder) {
    return disk->folders[folder].path;
}

Disk *disk_after_kill(const Disk *disk) {
    Disk *const copy = disk_create();
    for (int i = 0; i < DISK_FOLDERS; i++) {
        const Directory *const from = &disk->folders[i];
        Directory *const to = &copy->folders[i];
        to->exists = from->exists;
        to->exists_durably = from->exists_durably;
        to->seen = from->seen;
        to->durable = from->durable;
        to->namings = copy_of(&from->namings);
    }
    copy->inode_count = disk->inode_count;
    for (int i = 0; i < disk->inode_count; i++) {
        const Inode *const from = &disk->inodes[i];
        copy->inodes[i] = (Inode){copy_of(&from->seen), copy_of(&from->durable),
                                  copy_of(&from->changes), from->clean_to};
    }
    return copy;
}

Disk *disk_after_power_cut(const Disk *disk, Random *random, uint32_t survival) {
    Disk *const copy = disk_create();
    for (int i = 0; i < DISK_FOLDERS; i++) {
        const Directory *const from = &disk->folders[i];
        Directory *const to = &copy->folders[i];
        if (!from->exists_durably && !(from->exists && random_chance(random, survival))) continue;
        to->exists = to->exists_durably = true;
        to->seen = from->durable;
        for (size_t at = 0; at < from->namings.size; at += sizeof(Naming))
            if (random_chance(random, survival))
                apply_naming(&to->seen, (const void *)(from->namings.data + at));
        for (Entry *entry = to->seen.entries; entry < to->seen.entries + to->seen.count; entry++) {
            const Inode *const old = &disk->inodes[entry->inode];
            Inode *const inode = &copy->inodes[copy->inode_count];
            entry->inode = copy->inode_count++;
            inode->seen = copy_of(&old->durable);
            apply_changes(&inode->seen, (Bytes){old->changes.data, old->changes.size}, random,
                          survival);
            inode->durable = copy_of(&inode->seen);
        }
        to->durable = to->seen;
    }
    return copy;
}

uint64_t disk_used_bytes(const Disk *disk) {
    uint64_t bytes = 0;
    for (int i = 0; i < DISK_FOLDERS; i++)
        for (size_t j = 0; j < disk->folders[i].seen.count; j++)
            bytes += disk->inodes[disk->folders[i].seen.entries[j].inode].seen.size;
    return bytes;
}

uint64_t disk_dirty_bytes(const Disk *disk) {
    uint64_t most = 0;
    for (const Inode *inode = disk->inodes; inode < disk->inodes + disk->inode_count; inode++)
        if (inode->changes.size) most = max_u64(most, excess(inode->seen.size, inode->clean_to));
    return most;
}

bool disk_is_syncing(const Disk *disk) {
    return disk->syncs_running > 0;
}

Buffer *disk_file(Disk *disk, size_t index, const char **name) {
    const Names *const names = &disk->folders[MAIN_FOLDER].seen;
    if (index >= names->count) return NULL;
    *name = names->entries[index].name;
    return &disk->inodes[names->entries[index].inode].seen;
}

/* ---- calls ---- */

static Disk *disk_of(int fd) {
    return disks[fd / MAX_INODES];
}

static Directory *directory_of(int fd) {
    return &disk_of(fd)->folders[fd % MAX_INODES];
}

static Inode *inode_of(const File *file) {
    return &disk_of(file->fd)->inodes[file->fd % MAX_INODES];
}

static int descriptor_of(const char *path) {
    return (path[0] - '0') * MAX_INODES + path[2] - '0';
}

static void observe(const Disk *disk) {
    if (disk->settings.observe) disk->settings.observe(disk->settings.context, disk);
}

/* Returns 0, or the cause if this call is to fail. */
static int enter(int fd) {
    Disk *const disk = disk_of(fd);
    pthread_mutex_lock(&disk->lock);
    observe(disk);
    const uint64_t call = ++disk->settings.calls;
    return call != disk->settings.failing_call ? 0 : call % 2 ? EIO : ENOSPC;
}

/* In its place, for a call that cannot fail and changes no file. */
static void look(int fd) {
    pthread_mutex_lock(&disk_of(fd)->lock);
}

static bool leave(int fd, int failure) {
    pthread_mutex_unlock(&disk_of(fd)->lock);
    errno = failure;
    return !failure;
}

static void rename_entry(int folder, const char *from, const char *to, int inode) {
    Naming naming = {.to.inode = inode};
    snprintf(naming.from, NAME_BYTES, "%s", from);
    snprintf(naming.to.name, NAME_BYTES, "%s", to);
    apply_naming(&directory_of(folder)->seen, &naming);
    must(buffer_append(&directory_of(folder)->namings, &naming, sizeof naming));
    disk_of(folder)->settings.changes++;
}

static void change_file(const File *file, Change change, const uint8_t *data) {
    Inode *const inode = inode_of(file);
    if (change.truncates) resize(&inode->seen, change.offset);
    overwrite(&inode->seen, change.offset, data, change.size);
    overwrite(&inode->changes, inode->changes.size, (const uint8_t *)&change, sizeof change);
    overwrite(&inode->changes, inode->changes.size, data, change.size);
    disk_of(file->fd)->settings.changes++;
}

bool folder_make(const char *path) {
    const int fd = descriptor_of(path);
    const int failure = enter(fd);
    directory_of(fd)->exists |= !failure;
    return leave(fd, failure);
}

bool folder_open(Folder *folder, const char *path) {
    const int fd = descriptor_of(path);
    int failure = enter(fd);
    if (!failure && !directory_of(fd)->exists) failure = ENOENT;
    *folder = (Folder){.fd = failure ? -1 : fd, .device = (uint64_t)disk_of(fd)->number};
    return leave(fd, failure);
}

bool folder_lock(Folder *folder) {
    int failure = enter(folder->fd);
    if (!failure && directory_of(folder->fd)->is_locked) failure = EWOULDBLOCK;
    folder->lock.is_held = !failure;
    directory_of(folder->fd)->is_locked |= !failure;
    return leave(folder->fd, failure);
}

void folder_close(Folder *folder) {
    if (folder->fd < 0) return;
    look(folder->fd);
    directory_of(folder->fd)->is_locked &= !folder->lock.is_held;
    leave(folder->fd, errno);
    folder->fd = -1;
}

bool folder_list(const Folder *folder, void (*visit)(void *context, const char *name),
                 void *context) {
    const int failure = enter(folder->fd);
    const Names names = directory_of(folder->fd)->seen;
    if (!leave(folder->fd, failure)) return false;
    for (size_t i = 0; i < names.count; i++) visit(context, names.entries[i].name);
    return true;
}

bool folder_sync(const Folder *folder) {
    const int failure = enter(folder->fd);
    Directory *const directory = directory_of(folder->fd);
    if (!failure) {
        directory->durable = directory->seen;
        directory->namings.size = 0;
    }
    return leave(folder->fd, failure);
}

bool folder_sync_parents(const Folder *folder) {
    const int failure = enter(folder->fd);
    directory_of(folder->fd)->exists_durably |= !failure;
    return leave(folder->fd, failure);
}

bool folder_rename(const Folder *folder, const char *from, const char *to) {
    int failure = enter(folder->fd);
    const Entry *const entry = find(&directory_of(folder->fd)->seen, from);
    if (!entry) failure = ENOENT;
    if (!failure) rename_entry(folder->fd, from, to, entry->inode);
    return leave(folder->fd, failure);
}

bool folder_remove(const Folder *folder, const char *name) {
    return folder_rename(folder, name, "");
}

bool folder_file_size(const Folder *folder, const char *name, uint64_t *size) {
    look(folder->fd);
    const Entry *const entry = find(&directory_of(folder->fd)->seen, name);
    *size = entry ? disk_of(folder->fd)->inodes[entry->inode].seen.size : 0;
    return leave(folder->fd, entry ? 0 : ENOENT);
}

static uint64_t free_bytes(const Disk *disk) {
    const uint64_t capacity = disk->settings.capacity;
    return capacity ? excess(capacity, disk_used_bytes(disk)) : UINT64_MAX;
}

uint64_t folder_free_bytes(const Folder *folder) {
    const Disk *const disk = disk_of(folder->fd);
    look(folder->fd);
    const uint64_t bytes = disk->settings.hides_capacity ? UINT64_MAX : free_bytes(disk);
    leave(folder->fd, 0);
    return bytes;
}

Whereabouts folder_look_for(const Folder *folder, const char *name, const File *file) {
    look(folder->fd);
    const Entry *const entry = find(&directory_of(folder->fd)->seen, name);
    const Whereabouts place = !entry                                  ? FILE_MISSING
                              : entry->inode == file->fd % MAX_INODES ? FILE_IN_PLACE
                                                                      : FILE_REPLACED;
    leave(folder->fd, 0);
    return place;
}

bool file_access(const File *file, Access *access) {
    *access = DEFAULT_ACCESS;
    return leave(file->fd, enter(file->fd));
}

bool file_create(File *file, const Folder *folder, const char *name, const Access *access) {
    (void)access;
    if (folder_file_size(folder, name, &(uint64_t){0}) && !folder_remove(folder, name)) {
        *file = CLOSED_FILE;
        return false;
    }
    return file_open(file, folder, name, FILE_REPLACE, &(uint64_t){0});
}

bool file_open(File *file, const Folder *folder, const char *name, FileMode mode, uint64_t *size) {
    int failure = enter(folder->fd);
    Disk *const disk = disk_of(folder->fd);
    Names *const names = &directory_of(folder->fd)->seen;
    if (!failure && mode == FILE_REPLACE && !find(names, name)) {
        must(disk->inode_count < MAX_INODES);
        rename_entry(folder->fd, "", name, disk->inode_count++);
    }
    const Entry *const entry = find(names, name);
    if (!failure && !entry) failure = ENOENT;
    *file = (File){.fd = failure ? -1 : disk->number * MAX_INODES + entry->inode};
    if (!failure && mode == FILE_REPLACE) change_file(file, (Change){.truncates = true}, NULL);
    if (!failure) *size = inode_of(file)->seen.size;
    return leave(folder->fd, failure);
}

void file_close(File *file) {
    file->fd = -1;
}

void file_close_gently(File *file) {
    file_close(file);
}

bool file_size(const File *file, uint64_t *size) {
    const int failure = enter(file->fd);
    *size = inode_of(file)->seen.size;
    return leave(file->fd, failure);
}

bool file_read(const File *file, uint64_t offset, void *to, size_t size) {
    const int failure = enter(file->fd);
    const size_t there = min_u64(size, excess(inode_of(file)->seen.size, offset));
    if (!failure && there) memcpy(to, inode_of(file)->seen.data + offset, there);
    return leave(file->fd, failure || there == size ? failure : ENODATA);
}

/* One that fails may have written some of the bytes, or all. One that lacks room takes all there
 * is.
 */
bool file_write(File *file, uint64_t offset, Bytes bytes) {
    const int failure = enter(file->fd);
    const Disk *const disk = disk_of(file->fd);
    const uint64_t halves = failure ? disk->settings.calls % 3 : 2;
    /* What lies within a sector is written whole or not at all. */
    const bool is_atomic = offset == 0 && bytes.size <= SECTOR;
    uint64_t size = bytes.size * (is_atomic ? halves / 2 * 2 : halves) / 2;
    const uint64_t lacking =
        excess(excess(offset + size, inode_of(file)->seen.size), free_bytes(disk));
    if (lacking) size = is_atomic ? 0 : excess(size, lacking);
    if (size || !lacking) change_file(file, (Change){offset, size, false}, bytes.data);
    return leave(file->fd, !failure && lacking ? ENOSPC : failure);
}

bool file_fill(File *file, uint64_t offset, Bytes bytes) {
    return file_write(file, offset, bytes);
}

bool file_extend(File *file, uint64_t size, uint64_t new_size) {
    uint8_t *const zeros = calloc(new_size - size, 1);
    must(zeros);
    const bool ok = file_write(file, size, (Bytes){zeros, new_size - size});
    const int cause = errno;
    free(zeros);
    errno = cause;
    return ok;
}

void file_expect_writes(File *file, uint64_t begin, uint64_t end) {
    (void)file, (void)begin, (void)end;
}

bool file_truncate(File *file, uint64_t size) {
    const int failure = enter(file->fd);
    if (!failure) change_file(file, (Change){size, 0, true}, NULL);
    return leave(file->fd, failure);
}

/* It covers only what was written before it began. If it fails, those writes stay in the cache and
 * never reach the disk, as on Linux. */
bool file_sync(const File *file) {
    const int failure = enter(file->fd);
    Inode *const inode = inode_of(file);
    const size_t covered = inode->changes.size;
    inode->clean_to = inode->seen.size;
    disk_of(file->fd)->syncs_running++;
    leave(file->fd, 0);
    sched_yield();
    pthread_mutex_lock(&disk_of(file->fd)->lock);
    observe(disk_of(file->fd));
    disk_of(file->fd)->syncs_running--;
    if (covered) {
        apply_changes(&inode->durable, (Bytes){inode->changes.data, covered}, &(Random){0},
                      failure ? 0 : CERTAIN);
        inode->changes.size -= covered;
        memmove(inode->changes.data, inode->changes.data + covered, inode->changes.size);
    }
    return leave(file->fd, failure);
}
