#include "wal/home.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

FileName log_name(uint64_t number) {
    FileName name;
    snprintf(name.text, sizeof name.text, "log-%06" PRIu64 ".txval", number);
    return name;
}

/* 0 if it is not the name of a log. */
static uint64_t log_number(const char *name) {
    const uint64_t number = strncmp(name, "log-", 4) == 0 ? strtoull(name + 4, NULL, 10) : 0;
    return number <= INT64_MAX && strcmp(name, log_name(number).text) == 0 ? number : 0;
}

static void take_name(void *context, const char *name) {
    Inventory *const inventory = context;
    const uint64_t log = log_number(name);
    if (log) {
        inventory->first_log = inventory->first_log ? min_u64(inventory->first_log, log) : log;
        inventory->last_log = max_u64(inventory->last_log, log);
    } else if (strcmp(name, CHECKPOINT_NAME) == 0) {
        inventory->has_checkpoint = true;
    } else if (strcmp(name, NEW_BACKUP_NAME) == 0) {
        inventory->has_new_backup = true;
    } else if (strcmp(name, NEW_CHECKPOINT_NAME) != 0 && strcmp(name, "lost+found") != 0) {
        snprintf(inventory->stranger, sizeof inventory->stranger, "%s", name);
    }
}

bool home_fail(const Home *home, const char *verb, const char *name, Error *error) {
    return FAIL(error, "cannot %s %s%s%s: %s", verb, home->path, name ? "/" : "", name ? name : "",
                strerror(errno));
}

txval_status home_io_error(const Home *home, const char *verb, const char *name, Error *error) {
    home_fail(home, verb, name, error);
    return TXVAL_IO;
}

static void set_path(Home *home, const char *path) {
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/') length--;
    const size_t cut = length < sizeof home->path ? 0 : length - sizeof home->path + sizeof "...";
    snprintf(home->path, sizeof home->path, "%s%.*s", cut ? "..." : "", (int)(length - cut),
             path + cut);
}

txval_status home_open(Home *home, const char *path, HomeUse use, Inventory *inventory,
                       Error *error) {
    *home = (Home){.folder.fd = -1};
    *inventory = (Inventory){0};
    set_path(home, path);
    if (!*path) return FAIL_WITH(TXVAL_INVALID, error, "the name of the directory is empty");
    bool is_open = folder_open(&home->folder, path);
    if (!is_open && errno == ENOENT && use == HOME_CREATE) {
        if (!folder_make(path)) return home_io_error(home, "create", NULL, error);
        is_open = folder_open(&home->folder, path);
    }
    if (is_open && (use == HOME_LOOK || folder_lock(&home->folder)) &&
        folder_list(&home->folder, take_name, inventory))
        return TXVAL_OK;
    if (errno == EWOULDBLOCK)
        return FAIL_WITH(TXVAL_BUSY, error, "%s is open already, in this process or another",
                         home->path);
    const txval_status status = errno == ENOTDIR                      ? TXVAL_INVALID
                                : errno == ENOENT && use == HOME_LOOK ? TXVAL_NOT_FOUND
                                                                      : TXVAL_IO;
    home_fail(home, "open", NULL, error);
    return status;
}

void home_close(Home *home) {
    folder_close(&home->folder);
}

bool home_found(Home *home, Error *error) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    /* The time alone will do, if the system has no random numbers yet. */
    uint64_t random = 0;
    (void)!getrandom(&random, sizeof random, GRND_NONBLOCK);
    home->database = random ^ hash_u64((uint64_t)now.tv_sec << 32 ^ (uint64_t)now.tv_nsec);
    return folder_sync_parents(&home->folder) || home_fail(home, "sync the parent of", NULL, error);
}

bool home_sync(const Home *home, Error *error) {
    return folder_sync(&home->folder) || home_fail(home, "sync", NULL, error);
}

bool home_checkpoint_access(const Home *home, Access *access) {
    File file;
    const bool ok = file_open(&file, &home->folder, CHECKPOINT_NAME, FILE_READ, &(uint64_t){0}) &&
                    file_access(&file, access);
    file_close(&file);
    return ok;
}

bool home_create_log(const Home *home, const Header *header, const Access *access, File *file,
                     Error *error) {
    const FileName name = log_name(header->number);
    uint8_t bytes[HEADER_BYTES];
    header_encode(header, bytes);
    const bool is_written = file_create(file, &home->folder, name.text, access) &&
                            file_write(file, 0, (Bytes){bytes, sizeof bytes}) && file_sync(file);
    if (is_written ? home_sync(home, error) : home_fail(home, "write", name.text, error))
        return true;
    file_close(file);
    return false;
}

typedef struct {
    const Folder *folder;
    uint64_t first;
    uint64_t last;
} KeptLogs;

static void remove_unless_kept(void *context, const char *name) {
    const KeptLogs *const kept = context;
    const uint64_t log = log_number(name);
    if (!log || (log >= kept->first && log <= kept->last)) return;
    File file;
    (void)file_open(&file, kept->folder, name, FILE_WRITE, &(uint64_t){0});
    (void)folder_remove(kept->folder, name);
    file_close_gently(&file);
}

void home_keep_logs(const Home *home, uint64_t first, uint64_t last) {
    (void)folder_list(&home->folder, remove_unless_kept, &(KeptLogs){&home->folder, first, last});
}
