/* Any text: it parses alike however it is split, and what parses comes back through the printer. */
#include <stdlib.h>

#include "../support/solving.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_round_trip(Bytes raw) {
    Buffer text = {0};
    Buffer again = {0};
    Error error;
    print_stream(raw, 13, &text);
    if (!parse_text(bytes_of(&text), SIZE_MAX, &again, &error) ||
        !bytes_equal(raw, bytes_of(&again)))
        abort();
    buffer_free(&text);
    buffer_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Buffer raw[2] = {{0}};
    Error errors[2];
    const bool ok = parse_text((Bytes){data, size}, SIZE_MAX, &raw[0], &errors[0]);
    if (parse_text((Bytes){data, size}, 1, &raw[1], &errors[1]) != ok ||
        !bytes_equal(bytes_of(&raw[0]), bytes_of(&raw[1])) ||
        (!ok && strcmp(errors[0].text, errors[1].text) != 0))
        abort();
    if (ok) check_round_trip(bytes_of(&raw[0]));
    buffer_free(&raw[0]);
    buffer_free(&raw[1]);
    return 0;
}
