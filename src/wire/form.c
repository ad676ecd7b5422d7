#include "wire/form.h"

#include <inttypes.h>

#include "wire/characters.h"
#include "wire/protocol.h"

enum {
    SIGNATURE_BYTES = 12, /* up to the type of the first message of a .test file */
    TAR_NAME_BYTES = 100,
    TAR_MAGIC_AT = 257,
    TAR_SIGNATURE_BYTES = TAR_MAGIC_AT + 5,
};

typedef struct {
    const char *magic;
    size_t size;
    const char *name;
    const char *unpack; /* to stdout */
} Archive;

static const Archive ARCHIVES[] = {
    {"\xfd\x37zXZ", 5, "xz-compressed", "xz -dc"},
    {"\x1f\x8b\x08", 3, "gzip-compressed", "gzip -dc"},
    {"\x28\xb5\x2f\xfd", 4, "zstd-compressed", "zstd -dc"},
    {"BZh", 3, "bzip2-compressed", "bzip2 -dc"},
    {"PK\x03\x04", 4, "a zip archive", "funzip"},
};

const char *form_name(Form form) {
    return form == FORM_RAW ? "raw" : form == FORM_TEST ? "test" : "text";
}

static bool has_at(Bytes bytes, size_t offset, const char *magic, size_t size) {
    return bytes.size >= offset + size && memcmp(bytes.data + offset, magic, size) == 0;
}

/* The index-th u32, or a value that is no message type and no swapped one. */
static uint32_t word(Bytes bytes, size_t index) {
    return bytes.size >= (index + 1) * 4 ? load_u32(bytes.data + index * 4) : UINT32_MAX;
}

uint32_t code_unit(Bytes bytes, TextEncoding encoding, size_t index) {
    uint32_t unit = 0;
    for (uint32_t i = 0; i < encoding.width; i++)
        unit =
            unit << 8 |
            bytes.data[index * encoding.width + (encoding.big_endian ? i : encoding.width - 1 - i)];
    return unit;
}

static bool is_plain(uint32_t c) {
    return (c >= ' ' && c < 0x7f) || (c >= '\t' && c <= '\r');
}

/* By its byte-order mark, or by the zeros beside its first character, which is ASCII. */
TextEncoding form_text_encoding(Bytes start) {
    static const TextEncoding WIDE[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < COUNT_OF(WIDE); i++) {
        if (start.size < WIDE[i].width) continue;
        const uint32_t first = code_unit(start, WIDE[i], 0);
        if (first == BYTE_ORDER_MARK || is_plain(first)) return WIDE[i];
    }
    return (TextEncoding){1, false};
}

/* No control characters up to a comment, which may be in any encoding, or up to a colour code,
 * which the parser can point at. */
static bool reads_as_text(Bytes start) {
    const TextEncoding encoding = form_text_encoding(start);
    for (size_t i = 0; i < min_u64(start.size, SIGNATURE_BYTES) / encoding.width; i++) {
        const uint32_t c = code_unit(start, encoding, i);
        if (c == '#' || c == ESCAPE) break;
        if (c < 0x80 && !is_plain(c)) return false;
    }
    return true;
}

static bool reads_as_answers(Bytes start) {
    const TextEncoding encoding = form_text_encoding(start);
    bool has_answer = false;
    for (size_t i = 0; i < min_u64(start.size, SIGNATURE_BYTES) / encoding.width; i++) {
        const uint32_t c = code_unit(start, encoding, i);
        const bool is_mark = i < 3 && c >= 0x80;
        if (c != '0' && c != '1' && c != ',' && c > ' ' && !is_mark) return false;
        has_answer |= c == '0' || c == '1';
    }
    return has_answer;
}

/* A tar file starts with a file name and zeros, and shows what it is only later. */
static bool could_be_tar(Bytes start) {
    size_t at = 0;
    while (at < start.size && start.data[at] >= ' ' && start.data[at] != '[') at++;
    if (at == 0 || at >= TAR_NAME_BYTES) return false;
    for (size_t zeros = at; zeros < min_u64(start.size, TAR_NAME_BYTES); zeros++)
        if (start.data[zeros] != 0) return false;
    return true;
}

static bool names_a_tar(const char *path) {
    return path && (strstr(path, ".tar.") || strstr(path, ".tgz") || strstr(path, ".txz"));
}

static bool is_archive(Bytes start, const char *path, Error *error) {
    const char *const file = path ? path : "FILE";
    for (const Archive *a = ARCHIVES; a < ARCHIVES + COUNT_OF(ARCHIVES); a++) {
        if (!has_at(start, 0, a->magic, a->size)) continue;
        error_set(error, "the input is %s; try: %s %s%s | txval", a->name, a->unpack, file,
                  names_a_tar(path) ? " | tar -xOf -" : "");
        return true;
    }
    if (!could_be_tar(start) || !has_at(start, TAR_MAGIC_AT, "ustar", 5)) return false;
    error_set(error, "the input is a tar archive; try: tar -xOf %s | txval", file);
    return true;
}

static Form binary_form(Bytes start) {
    if (word(start, 1) == MESSAGE_SCHEMA) return FORM_RAW;
    if (word(start, 2) == MESSAGE_SCHEMA && word(start, 1) >= 4) return FORM_TEST;
    return FORM_UNDECIDED;
}

/* A block's length, and then the header of a message that fits in it, or as much as there is. */
static bool could_be_block(Bytes start) {
    const uint64_t length = word(start, 1);
    if (start.size < MESSAGE_HEADER_BYTES || length + MESSAGE_HEADER_BYTES > word(start, 0))
        return false;
    if (length < MESSAGE_TYPE_COUNT)
        return word(start, 0) == MESSAGE_HEADER_BYTES && word(start, 2) == MESSAGE_DONE;
    return start.size < SIGNATURE_BYTES ||
           (word(start, 2) > MESSAGE_SCHEMA && word(start, 2) < MESSAGE_TYPE_COUNT);
}

/* A stream with no schema is still let through, so that the decoder can say what is wrong. */
static Form damaged_form(Bytes start, Error *error) {
    const uint32_t swapped_schema = __builtin_bswap32(MESSAGE_SCHEMA);
    if (word(start, 1) == swapped_schema || word(start, 2) == swapped_schema) {
        error_set(error, "the input is byte-swapped (big-endian); write it in little-endian order");
        return FORM_FOREIGN;
    }
    if (could_be_block(start)) return FORM_TEST;
    if (start.size < SIGNATURE_BYTES || word(start, 1) < MESSAGE_TYPE_COUNT) return FORM_RAW;
    error_set(error,
              "message 1 (unknown) at byte 0: unknown message type %" PRIu32
              "; the input looks like binary data that is not a workload",
              word(start, 1));
    return FORM_FOREIGN;
}

Form form_detect(Bytes start, bool is_all, const char *path, Error *error) {
    if (start.size == 0 && is_all) {
        error_set(error, "message 1 (missing) at byte 0: " EMPTY_INPUT);
        return FORM_FOREIGN;
    }
    const Form binary = binary_form(start);
    if (binary != FORM_UNDECIDED) return binary;
    if (start.size < SIGNATURE_BYTES && !is_all) return FORM_UNDECIDED;
    if (is_archive(start, path, error)) return FORM_FOREIGN;
    if (start.size < TAR_SIGNATURE_BYTES && !is_all && could_be_tar(start)) return FORM_UNDECIDED;
    /* A few bytes of a binary header can pass for wide text, so that needs its byte-order mark. */
    const bool is_stub = start.size < SIGNATURE_BYTES && memchr(start.data, 0, start.size) &&
                         !has_at(start, 0, "\xff\xfe", 2) && !has_at(start, 0, "\xfe\xff", 2);
    if (is_stub || !reads_as_text(start)) return damaged_form(start, error);
    if (!reads_as_answers(start)) return FORM_TEXT;
    error_set(error,
              "message 1 (unknown) at byte 0: the input looks like a file of answers, not a "
              "workload; to compare with them: txval check WORKLOAD --expected %s",
              path ? path : "FILE");
    return FORM_FOREIGN;
}
