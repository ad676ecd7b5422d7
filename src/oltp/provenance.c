#include "oltp/provenance.h"

#include <stdio.h>
#include <sys/utsname.h>
#include <time.h>

#include "io/cpus.h"

static void append_text(Buffer *buffer, const char *text) {
    buffer_append(buffer, text, strlen(text));
}

static void append_word(Buffer *buffer, const char *word) {
    static const char PLAIN[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                "0123456789-_=+.,:/@%";
    const char *const quote = *word && !word[strspn(word, PLAIN)] ? "" : "'";
    append_text(buffer, " ");
    append_text(buffer, quote);
    for (; *word; word++) {
        if (*word == '\'') append_text(buffer, "'\\'"); /* ends the quotes, which it reopens */
        buffer_append(buffer, word, 1);
    }
    append_text(buffer, quote);
}

/* Most kernels for Arm give none. */
static bool read_cpu_model(char *model, size_t size) {
    FILE *const file = fopen("/proc/cpuinfo", "re");
    if (!file) return false;
    bool is_found = false;
    for (char line[256]; !is_found && fgets(line, sizeof line, file);) {
        const char *const colon = strstr(line, ": ");
        is_found = colon && strncmp(line, "model name", strlen("model name")) == 0;
        if (is_found) snprintf(model, size, "%.*s", (int)strcspn(colon + 2, "\n"), colon + 2);
    }
    fclose(file);
    return is_found;
}

Provenance provenance_make(int argc, char *const *argv) {
    Provenance provenance = {.cpus = cpus_available()};
    append_text(&provenance.command, "txval");
    for (int i = 0; i < argc; i++) append_word(&provenance.command, argv[i]);
    buffer_append(&provenance.command, "", 1);
    const time_t now = time(NULL);
    struct tm parts;
    if (!gmtime_r(&now, &parts) ||
        !strftime(provenance.date, sizeof provenance.date, "%Y-%m-%d %H:%M UTC", &parts))
        provenance.date[0] = '\0';
    struct utsname system;
    if (!read_cpu_model(provenance.cpu, sizeof provenance.cpu) && uname(&system) == 0)
        snprintf(provenance.cpu, sizeof provenance.cpu, "%s", system.machine);
    return provenance;
}

void provenance_free(Provenance *provenance) {
    buffer_free(&provenance->command);
}
