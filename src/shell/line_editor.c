#include "shell/line_editor.h"

#include "wire/characters.h"
#include "wire/form.h"

#define CONTROL(letter) ((letter)&0x1f)

/* Keys that no control code stands for. */
enum { DELETE_BEFORE = 0x7f, KEY_NONE = 0x100, KEY_DELETE, KEY_WORD_LEFT, KEY_WORD_RIGHT };

void line_editor_free(LineEditor *editor) {
    buffer_free(&editor->line);
    buffer_free(&editor->draft);
    for (size_t i = 0; i < HISTORY_LINES; i++) buffer_free(&editor->history[i]);
}

void line_editor_clear(LineEditor *editor) {
    buffer_free(&editor->line);
    editor->cursor = editor->looked_back = editor->sequence_size = 0;
}

/* ---- moving and changing ---- */

static size_t character_before(const LineEditor *editor) {
    return utf8_last_start((Bytes){editor->line.data, editor->cursor});
}

static size_t character_after(const LineEditor *editor) {
    const size_t at = editor->cursor;
    if (at == editor->line.size) return at;
    return at + utf8_first((Bytes){editor->line.data + at, editor->line.size - at}).size;
}

static bool is_blank_at(const LineEditor *editor, size_t at) {
    return editor->line.data[at] == ' ' || editor->line.data[at] == '\t';
}

static size_t word_before(const LineEditor *editor) {
    size_t at = editor->cursor;
    while (at && is_blank_at(editor, at - 1)) at--;
    while (at && !is_blank_at(editor, at - 1)) at--;
    return at;
}

static size_t word_after(const LineEditor *editor) {
    size_t at = editor->cursor;
    while (at < editor->line.size && is_blank_at(editor, at)) at++;
    while (at < editor->line.size && !is_blank_at(editor, at)) at++;
    return at;
}

static void erase(LineEditor *editor, size_t from, size_t to) {
    Buffer *const line = &editor->line;
    if (from < to) memmove(line->data + from, line->data + to, line->size - to);
    line->size -= to - from;
    editor->cursor = from;
}

static void insert(LineEditor *editor, uint8_t byte) {
    Buffer *const line = &editor->line;
    if (!buffer_reserve(line, 1)) return;
    memmove(line->data + editor->cursor + 1, line->data + editor->cursor,
            line->size++ - editor->cursor);
    line->data[editor->cursor++] = byte;
}

/* ---- the history ---- */

static Buffer *line_back(LineEditor *editor, size_t lines) {
    return lines ? &editor->history[(editor->entered - lines) % HISTORY_LINES] : &editor->draft;
}

static void copy_line(Buffer *to, const Buffer *from) {
    buffer_free(to);
    buffer_append(to, from->data, from->size);
    to->failed |= from->failed;
}

static void look_back(LineEditor *editor, size_t lines) {
    if (lines > min_u64(editor->entered, HISTORY_LINES)) return;
    if (editor->looked_back == 0) copy_line(&editor->draft, &editor->line);
    copy_line(&editor->line, line_back(editor, lines));
    editor->looked_back = lines;
    editor->cursor = editor->line.size;
}

static void remember(LineEditor *editor) {
    const Buffer *const line = &editor->line;
    const Buffer *const last = editor->entered ? line_back(editor, 1) : NULL;
    if (line->size == 0 || line->failed ||
        (last && last->size == line->size && memcmp(last->data, line->data, line->size) == 0))
        return;
    copy_line(&editor->history[editor->entered++ % HISTORY_LINES], line);
}

/* ---- keys ---- */

static uint32_t key_of_sequence(const char *sequence) {
    static const struct {
        const char *sequence;
        uint32_t key;
    } KEYS[] = {
        {"A", CONTROL('P')},      {"B", CONTROL('N')},     {"C", CONTROL('F')},
        {"D", CONTROL('B')},      {"H", CONTROL('A')},     {"1~", CONTROL('A')},
        {"7~", CONTROL('A')},     {"F", CONTROL('E')},     {"4~", CONTROL('E')},
        {"8~", CONTROL('E')},     {"3~", KEY_DELETE},      {"1;5C", KEY_WORD_RIGHT},
        {"1;3C", KEY_WORD_RIGHT}, {"1;5D", KEY_WORD_LEFT}, {"1;3D", KEY_WORD_LEFT},
    };
    for (size_t i = 0; i < COUNT_OF(KEYS); i++)
        if (strcmp(KEYS[i].sequence, sequence) == 0) return KEYS[i].key;
    return KEY_NONE;
}

/* An escape, then [ or O, any parameters, and a letter or ~. A byte that cannot belong is a key. */
static uint32_t key_of(LineEditor *editor, uint8_t byte) {
    const uint32_t size = editor->sequence_size;
    editor->sequence_size = byte == ESCAPE;
    if (byte == ESCAPE) return KEY_NONE;
    if (size == 0 || byte < ' ' || byte > '~') return byte;
    if (size == 1 && byte != '[' && byte != 'O')
        return byte == 'b' ? KEY_WORD_LEFT : byte == 'f' ? KEY_WORD_RIGHT : byte;
    const uint32_t at = min_u32(size, MAX_SEQUENCE_BYTES - 2);
    editor->sequence[at] = (char)byte;
    editor->sequence[at + 1] = 0;
    if (size > 1 && byte >= '@') return key_of_sequence(editor->sequence + 2);
    editor->sequence_size = at + 1;
    return KEY_NONE;
}

static void edit(LineEditor *editor, uint32_t key) {
    const size_t at = editor->cursor;
    switch (key) {
    case CONTROL('A'): editor->cursor = 0; break;
    case CONTROL('E'): editor->cursor = editor->line.size; break;
    case CONTROL('B'): editor->cursor = character_before(editor); break;
    case CONTROL('F'): editor->cursor = character_after(editor); break;
    case KEY_WORD_LEFT: editor->cursor = word_before(editor); break;
    case KEY_WORD_RIGHT: editor->cursor = word_after(editor); break;
    case CONTROL('P'): look_back(editor, editor->looked_back + 1); break;
    case CONTROL('N'):
        if (editor->looked_back) look_back(editor, editor->looked_back - 1);
        break;
    case CONTROL('H'):
    case DELETE_BEFORE: erase(editor, character_before(editor), at); break;
    case CONTROL('D'):
    case KEY_DELETE: erase(editor, at, character_after(editor)); break;
    case CONTROL('W'): erase(editor, word_before(editor), at); break;
    case CONTROL('U'): erase(editor, 0, at); break;
    case CONTROL('K'): erase(editor, at, editor->line.size); break;
    default:
        if (key == '\t' || (key >= ' ' && key < KEY_NONE)) insert(editor, (uint8_t)key);
        break;
    }
}

EditEvent line_editor_feed(LineEditor *editor, uint8_t byte) {
    const uint32_t key = key_of(editor, byte);
    const bool is_second_half = key == '\n' && editor->follows_return;
    editor->follows_return = key == '\r';
    if (key == CONTROL('D') && editor->line.size == 0) return EDIT_ENDED;
    switch (is_second_half ? KEY_NONE : key) {
    case '\r':
    case '\n': remember(editor); return EDIT_ENTERED;
    case CONTROL('C'): return EDIT_CANCELLED;
    case CONTROL('Z'): return EDIT_SUSPENDED;
    case CONTROL('\\'): return EDIT_QUIT;
    case CONTROL('L'): return EDIT_CLEARED;
    default: edit(editor, key); return EDIT_GOES_ON;
    }
}
