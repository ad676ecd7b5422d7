#include "wal/checkpoint_writer.h"

#include <errno.h>
#include <inttypes.h>

#include "base/backoff.h"
#include "io/clock.h"

enum {
    /* What a large checkpoint leaves free: several steps of a log's growth. */
    RESERVE_BYTES = 8 << 20,
    /* A sync of the log may have to wait for this much, which takes a disk some milliseconds. */
    SYNC_BYTES = 4 << 20,
};

static void lock_room(const CheckpointWriter *writer) {
    if (writer->room) pthread_mutex_lock(&writer->room->lock);
}

static void unlock_room(const CheckpointWriter *writer) {
    if (writer->room) pthread_mutex_unlock(&writer->room->lock);
}

static uint64_t log_syncs(const CheckpointWriter *writer) {
    return writer->room ? atomic_load_explicit(&writer->room->log_syncs, memory_order_relaxed) : 0;
}

bool room_take_back(Room *room) {
    bool has_any = false;
    pthread_mutex_lock(&room->lock);
    for (ListLink *link = room->writers.first; link; link = link->next) {
        CheckpointWriter *const writer = CONTAINER_OF(link, CheckpointWriter, listed);
        if (writer->has_lost_room || writer->file.fd < 0) continue;
        has_any = writer->has_lost_room = true;
        (void)file_truncate(&(File){.fd = writer->file.fd}, 0);
    }
    pthread_mutex_unlock(&room->lock);
    return has_any;
}

/* Whether it may take `more`, on the way to a size of `size`. */
static bool has_room(const CheckpointWriter *writer, uint64_t more, uint64_t size, Error *error) {
    const uint64_t needed = more + (writer->room ? min_u64(size, RESERVE_BYTES) : 0);
    const uint64_t free_bytes =
        writer->room ? folder_free_bytes(&writer->home->folder) : UINT64_MAX;
    if (!writer->has_lost_room && needed <= free_bytes) return true;
    errno = ENOSPC;
    home_fail(writer->home, "write", writer->name, error);
    return writer->has_lost_room ? FAIL(error, "%s; the log needed its room", error->text)
                                 : FAIL(error,
                                        "%s; it needs %" PRIu64
                                        " KiB, with room for the log, and %" PRIu64 " KiB are free",
                                        error->text, (needed + 1023) / 1024, free_bytes / 1024);
}

bool checkpoint_writer_open(CheckpointWriter *writer, CheckpointPlan plan, Error *error) {
    const Home *const home = plan.home;
    *writer = (CheckpointWriter){
        .home = home,
        .name = plan.name,
        .header = home_header(home, KIND_CHECKPOINT, plan.log),
        .file = CLOSED_FILE,
        .room = plan.room && plan.room->device == home->folder.device ? plan.room : NULL};
    writer->header.size = HEADER_BYTES;
    writer->seen_log_syncs = log_syncs(writer);
    lock_room(writer);
    if (writer->room) list_add(&writer->room->writers, &writer->listed);
    const bool ok = has_room(writer, plan.least_bytes, plan.least_bytes, error) &&
                    (file_create(&writer->file, &home->folder, plan.name, plan.access) ||
                     home_fail(home, "create", plan.name, error));
    unlock_room(writer);
    return ok;
}

static bool write_at(CheckpointWriter *writer, uint64_t offset, Bytes bytes, Error *error) {
    lock_room(writer);
    const bool ok = has_room(writer, bytes.size, offset, error) &&
                    (file_write(&writer->file, offset, bytes) ||
                     home_fail(writer->home, "write", writer->name, error));
    unlock_room(writer);
    return ok;
}

/* Durable commits hardly move meanwhile. If there are any, they then get the disk for half as long,
 * and so keep a third of their rate. */
static bool sync_part(CheckpointWriter *writer, Error *error) {
    const uint64_t start = clock_ns();
    if (!file_sync(&writer->file)) return home_fail(writer->home, "write", writer->name, error);
    if (log_syncs(writer) != writer->seen_log_syncs) sleep_ns((clock_ns() - start) / 2);
    writer->seen_log_syncs = log_syncs(writer);
    return true;
}

bool checkpoint_writer_add(CheckpointWriter *writer, RecordBytes record, Error *error) {
    const uint64_t offset = writer->header.size;
    writer->header.version = max_u32(writer->header.version, record.version);
    frame_encode(&writer->header, offset,
                 (Frame){record.size - FRAME_BYTES, offset, record.body_crc}, record.bytes);
    writer->header.size += record.size;
    if (!write_at(writer, offset, (Bytes){record.bytes, record.size}, error)) return false;
    return offset / SYNC_BYTES == writer->header.size / SYNC_BYTES || sync_part(writer, error);
}

/* With the room's lock, so that a log which lacks room waits for what this frees. */
static bool put_in_place(CheckpointWriter *writer, Error *error) {
    const Home *const home = writer->home;
    if (!has_room(writer, 0, 0, error)) return false;
    File old;
    (void)file_open(&old, &home->folder, CHECKPOINT_NAME, FILE_WRITE, &(uint64_t){0});
    const bool is_renamed = folder_rename(&home->folder, writer->name, CHECKPOINT_NAME) ||
                            home_fail(home, "rename", writer->name, error);
    if (is_renamed) file_close(&writer->file);
    /* Until then, a power cut could bring the old one back. */
    const bool is_durable = is_renamed && home_sync(home, error);
    (is_durable ? file_close_gently : file_close)(&old);
    if (is_durable) home_keep_logs(home, writer->header.number, writer->header.number);
    return is_durable;
}

bool checkpoint_writer_finish(CheckpointWriter *writer, Error *error) {
    uint8_t bytes[HEADER_BYTES];
    header_encode(&writer->header, bytes);
    if (!write_at(writer, 0, (Bytes){bytes, sizeof bytes}, error)) return false;
    if (!file_sync(&writer->file)) return home_fail(writer->home, "write", writer->name, error);
    lock_room(writer);
    const bool ok = put_in_place(writer, error);
    unlock_room(writer);
    return ok;
}

void checkpoint_writer_close(CheckpointWriter *writer) {
    lock_room(writer);
    if (writer->file.fd >= 0) (void)folder_remove(&writer->home->folder, writer->name);
    file_close_gently(&writer->file);
    if (writer->room) list_remove(&writer->listed);
    unlock_room(writer);
}
