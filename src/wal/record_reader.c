#include "wal/record_reader.h"

#include <errno.h>
#include <inttypes.h>

#include "wal/crc32c.h"

/* Large enough to spread the cost of a call, and small enough to stay in L2. */
enum { READ_AHEAD_BYTES = 256 << 10 };

txval_status record_reader_damage(const RecordReader *reader, uint64_t offset, const char *what,
                                  Error *error) {
    error_set(error, "%s/%s, at offset %" PRIu64 ": %s", reader->home->path, reader->name.text,
              offset, what);
    return TXVAL_CORRUPT;
}

static txval_status fail(const RecordReader *reader, const char *verb, Error *error) {
    return home_io_error(reader->home, verb, reader->name.text, error);
}

/* Brings some bytes that lie inside the file into the buffer. */
static txval_status fetch(RecordReader *reader, uint64_t offset, size_t size, Error *error) {
    Buffer *const buffer = &reader->buffer;
    if (offset >= reader->buffer_offset && offset + size <= reader->buffer_offset + buffer->size)
        return TXVAL_OK;
    const size_t wanted = min_u64(max_u64(size, READ_AHEAD_BYTES), reader->size - offset);
    buffer->size = 0;
    if (!buffer_reserve(buffer, wanted)) return FAIL_NO_MEMORY(error);
    if (reader->is_live) memset(buffer->data, 0, wanted);
    if (!file_read(&reader->file, offset, buffer->data, wanted) &&
        !(reader->is_live && errno == ENODATA))
        return fail(reader, "read", error);
    reader->buffer_offset = offset;
    buffer->size = wanted;
    return TXVAL_OK;
}

static const uint8_t *fetched(const RecordReader *reader, uint64_t offset) {
    return reader->buffer.data + (offset - reader->buffer_offset);
}

/* ---- the header ---- */

static txval_status check_header(RecordReader *reader, const uint8_t *bytes, uint64_t number,
                                 Error *error) {
    const Header *const header = &reader->header;
    const HeaderCheck check = header_decode(bytes, &reader->header);
    if (check == HEADER_NO_MAGIC)
        return record_reader_damage(reader, 0, "it does not start as txval's files do", error);
    if (header->version > NEWEST_VERSION) {
        error_set(error,
                  "%sit has format version %" PRIu32 ", and txval " TXVAL_VERSION
                  " reads only up to %d; use a newer txval",
                  check == HEADER_OK ? "" : "its header is damaged, or ", header->version,
                  NEWEST_VERSION);
        record_reader_damage(reader, 8, error->text, error);
        return check == HEADER_OK ? TXVAL_INVALID : TXVAL_CORRUPT;
    }
    const char *flaw = NULL;
    reader->is_of_another_database =
        check == HEADER_OK && number && header->database != reader->home->database;
    if (check != HEADER_OK || header->version == 0 || header->number < FIRST_LOG ||
        header->number > INT64_MAX || (!number && header->size < HEADER_BYTES))
        flaw = "its header is damaged";
    else if (reader->is_of_another_database)
        flaw = "it belongs to another database than " CHECKPOINT_NAME " does";
    else if (header->kind != (number ? KIND_LOG : KIND_CHECKPOINT) ||
             (number && header->number != number))
        flaw = "it is another of the database's files, under the wrong name";
    return flaw ? record_reader_damage(reader, 0, flaw, error) : TXVAL_OK;
}

static txval_status read_header(RecordReader *reader, uint64_t number, Error *error) {
    if (reader->size < HEADER_BYTES)
        return record_reader_damage(reader, reader->size, "the file ends inside its header", error);
    reader->buffer.size = 0;
    txval_status status = fetch(reader, 0, HEADER_BYTES, error);
    if (status == TXVAL_OK) status = check_header(reader, fetched(reader, 0), number, error);
    reader->synced_to = max_u64(reader->header.size, HEADER_BYTES);
    reader->follows_synced = reader->header.size != 0;
    return status;
}

static RecordReader reader_of(const Home *home, uint64_t number) {
    return (RecordReader){.home = home,
                          .name = number ? log_name(number) : (FileName){CHECKPOINT_NAME},
                          .end = HEADER_BYTES};
}

txval_status record_reader_open(RecordReader *reader, const Home *home, uint64_t number,
                                FileMode mode, Error *error) {
    *reader = reader_of(home, number);
    if (file_open(&reader->file, &home->folder, reader->name.text, mode, &reader->size))
        return read_header(reader, number, error);
    reader->is_refused = errno == EACCES || errno == EPERM || errno == EROFS;
    return errno == ENOENT ? record_reader_damage(reader, 0, "the file is missing", error)
                           : fail(reader, "open", error);
}

txval_status record_reader_open_live(RecordReader *reader, const Home *home, uint64_t number,
                                     File *file, Error *error) {
    *reader = reader_of(home, number);
    reader->is_live = true;
    reader->file = *file;
    *file = CLOSED_FILE;
    if (!file_size(&reader->file, &reader->size)) return fail(reader, "read", error);
    /* A close may be rewriting the header, and the size in that is then beyond the one above. */
    txval_status status = read_header(reader, number, error);
    if (status == TXVAL_CORRUPT) status = read_header(reader, number, error);
    reader->buffer.size = 0;
    return status != TXVAL_OK || file_size(&reader->file, &reader->size)
               ? status
               : fail(reader, "read", error);
}

void record_reader_close(RecordReader *reader) {
    file_close(&reader->file);
    buffer_free(&reader->buffer);
}

/* ---- records ---- */

/* What lies at one offset, which has room for a frame. */
typedef struct {
    bool is_zero;
    bool is_valid;
    Frame frame;
    const uint8_t *body;
} Place;

static txval_status look_at(RecordReader *reader, uint64_t offset, Place *place, Error *error) {
    txval_status status = fetch(reader, offset, FRAME_BYTES, error);
    *place = (Place){.is_zero = status == TXVAL_OK && load_u64(fetched(reader, offset)) == 0};
    if (status != TXVAL_OK ||
        !frame_decode(&reader->header, offset, fetched(reader, offset), &place->frame) ||
        place->frame.body_bytes > reader->size - offset - FRAME_BYTES)
        return status;
    status = fetch(reader, offset, FRAME_BYTES + place->frame.body_bytes, error);
    if (status != TXVAL_OK) return status;
    place->body = fetched(reader, offset + FRAME_BYTES);
    place->is_valid = crc32c(place->body, place->frame.body_bytes) == place->frame.body_crc;
    return TXVAL_OK;
}

/* There is no valid record at the reader's end. */
static txval_status check_end(RecordReader *reader, Error *error) {
    static const char BAD_RECORD[] = "a record fails its checksum";
    if (reader->end < reader->header.size)
        return reader->size < reader->header.size
                   ? record_reader_damage(reader, reader->end, "the file has been cut short", error)
                   : record_reader_damage(reader, reader->end, BAD_RECORD, error);
    bool has_hole = false;
    for (uint64_t offset = reader->end; offset + FRAME_BYTES <= reader->size;) {
        Place place;
        const txval_status status = look_at(reader, offset, &place, error);
        if (status != TXVAL_OK) return status;
        if (place.is_valid && (!has_hole || place.frame.synced_to > reader->end))
            return record_reader_damage(reader, reader->end, BAD_RECORD, error);
        has_hole |= place.is_zero;
        offset += place.is_valid ? FRAME_BYTES + place.frame.body_bytes : RECORD_ALIGNMENT;
    }
    return TXVAL_OK;
}

/* A record that was being written looks like damage once the next is there. But by then it is
 * whole.
 */
static txval_status check_live_end(RecordReader *reader, Error *error) {
    const txval_status status = check_end(reader, error);
    if (status != TXVAL_CORRUPT || reader->end + FRAME_BYTES > reader->size) return status;
    Place place;
    reader->buffer.size = 0;
    const txval_status again = look_at(reader, reader->end, &place, error);
    return again != TXVAL_OK ? again : place.is_valid ? TXVAL_OK : status;
}

txval_status record_reader_next(RecordReader *reader, Bytes *body, Error *error) {
    *body = (Bytes){0};
    Place place = {0};
    if (reader->end + FRAME_BYTES <= reader->size) {
        const txval_status status = look_at(reader, reader->end, &place, error);
        if (status != TXVAL_OK) return status;
    }
    if (!place.is_valid) return (reader->is_live ? check_live_end : check_end)(reader, error);
    *body = (Bytes){place.body, place.frame.body_bytes};
    reader->header.version =
        max_u32(reader->header.version, frame_version(place.body - FRAME_BYTES));
    reader->record_offset = reader->end;
    reader->end += FRAME_BYTES + body->size;
    reader->synced_to = max_u64(reader->synced_to, place.frame.synced_to);
    reader->follows_synced |= place.frame.synced_to >= HEADER_BYTES;
    reader->is_continued = body->size == 0;
    return TXVAL_OK;
}

/* After a failed sync, Linux keeps the pages in its cache but takes them for written. So all that
 * is not known to have been synced is written again first. That includes a later version in the
 * header, which a power cut may also have lost. */
txval_status record_reader_repair(RecordReader *reader, Error *error) {
    if (reader->size == reader->header.size) return TXVAL_OK;
    uint8_t header[HEADER_BYTES];
    header_encode(&reader->header, header);
    if (reader->header.version > FIRST_VERSION &&
        !file_write(&reader->file, 0, (Bytes){header, sizeof header}))
        return fail(reader, "write", error);
    for (uint64_t offset = reader->synced_to; offset < reader->end; offset += READ_AHEAD_BYTES) {
        const size_t size = min_u64(reader->end - offset, READ_AHEAD_BYTES);
        const txval_status status = fetch(reader, offset, size, error);
        if (status != TXVAL_OK) return status;
        if (!file_write(&reader->file, offset, (Bytes){fetched(reader, offset), size}))
            return fail(reader, "write", error);
    }
    if (!file_truncate(&reader->file, reader->end)) return fail(reader, "truncate", error);
    return file_sync(&reader->file) ? TXVAL_OK : fail(reader, "sync", error);
}
