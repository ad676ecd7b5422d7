#include "io/terminal.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* A line discipline holds this much. */
enum { TYPED_BYTES = 4096, USUAL_COLUMNS = 80, END_OF_TEXT = 4 };

bool terminal_open(Terminal *terminal, int fd) {
    const char *const kind = getenv("TERM");
    terminal->fd = fd;
    return tcgetattr(fd, &terminal->original) == 0 && terminal->original.c_lflag & ECHO &&
           !(kind && strcmp(kind, "dumb") == 0);
}

void terminal_take_typed(const Terminal *terminal, Buffer *keys) {
    struct pollfd input = {.fd = terminal->fd, .events = POLLIN};
    while (keys->size < TYPED_BYTES && poll(&input, 1, 0) > 0 && input.revents == POLLIN &&
           buffer_reserve(keys, TYPED_BYTES)) {
        const ssize_t got = read(terminal->fd, keys->data + keys->size, TYPED_BYTES);
        if (got < 0) return;
        if (got == 0) keys->data[keys->size++] = END_OF_TEXT;
        keys->size += (size_t)got;
    }
}

void terminal_take_keys(const Terminal *terminal, bool sends_signals) {
    struct termios mode = terminal->original;
    mode.c_iflag &= ~(tcflag_t)(ICRNL | INLCR);
    mode.c_lflag &= ~(tcflag_t)(ECHO | ICANON | IEXTEN | (sends_signals ? 0 : ISIG));
    mode.c_cc[VMIN] = 1;
    mode.c_cc[VTIME] = 0;
    (void)tcsetattr(terminal->fd, TCSANOW, &mode);
}

void terminal_restore(const Terminal *terminal) {
    (void)tcsetattr(terminal->fd, TCSANOW, &terminal->original);
}

uint32_t terminal_columns(const Terminal *terminal) {
    struct winsize size;
    return ioctl(terminal->fd, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : USUAL_COLUMNS;
}
