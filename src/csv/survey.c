#include "csv/survey.h"

#include <strings.h>

#include "base/sort.h"

void survey_start(Survey *survey, const Sheet *sheet) {
    *survey = (Survey){.sheet = sheet, .candidate_count = 1};
    for (size_t i = 1; i < sheet->width && survey->candidate_count == 1; i++)
        if (strcasecmp(sheet->headings[i].name, KEY_NAME) == 0)
            survey->candidates[survey->candidate_count++].column = i;
}

static void add_value(KeyCandidate *candidate, int64_t value) {
    Buffer *const values = &candidate->values;
    const SortItem *const items = (const void *)values->data;
    const size_t count = values->size / sizeof *items;
    candidate->is_unordered |= count && (int64_t)items[count - 1].key >= value;
    buffer_append(values, &(SortItem){.key = (uint64_t)value}, sizeof *items);
}

void survey_add_row(Survey *survey) {
    survey->rows++;
    for (size_t i = 0; i < survey->sheet->width; i++) {
        Findings *const found = &survey->columns[i];
        const Cell cell = sheet_cell(survey->sheet, i);
        int64_t value = 0;
        const IntegerForm form = read_integer(cell.text, &value);
        found->integers += form == INTEGER_EXACT;
        found->numbers += form == INTEGER_EXACT || form == INTEGER_LOOSE;
        const bool is_code = form == INTEGER_LOOSE && cell.text.data[0] == '0';
        if (form != INTEGER_EXACT && !is_code && !found->stray_line) found->stray_line = cell.line;
        found->has_value = found->has_value || !is_blank(cell.text);
        found->has_bare_cell |= !cell.is_quoted;
        for (size_t c = 0; c < survey->candidate_count && found->integers == survey->rows; c++)
            if (survey->candidates[c].column == i) add_value(&survey->candidates[c], value);
    }
}

static bool is_distinct(KeyCandidate *candidate) {
    Buffer *const values = &candidate->values;
    if (!candidate->is_unordered) return true;
    if (!buffer_reserve(values, values->size)) return false;
    SortItem *const items = (void *)values->data;
    const size_t count = values->size / sizeof *items;
    sort_items(items, count);
    for (size_t i = 1; i < count; i++)
        if (items[i].key == items[i - 1].key) return false;
    return true;
}

bool survey_finish(Survey *survey, size_t *key) {
    const size_t none = survey->sheet->width;
    bool ok = true;
    *key = none;
    for (size_t c = 0; c < survey->candidate_count; c++) {
        KeyCandidate *const candidate = &survey->candidates[c];
        if (*key == none && !survey_is_text(survey, candidate->column) &&
            !survey_is_void(survey, candidate->column) && is_distinct(candidate))
            *key = candidate->column;
        ok &= !candidate->values.failed;
        buffer_free(&candidate->values);
    }
    return ok;
}

bool survey_is_text(const Survey *survey, size_t column) {
    const Findings *const found = &survey->columns[column];
    return found->integers < survey->rows ||
           (survey->sheet->headings[column].is_marked_as_text && !found->has_bare_cell);
}

bool survey_is_void(const Survey *survey, size_t column) {
    return survey->sheet->headings[column].is_blank && !survey->columns[column].has_value;
}
