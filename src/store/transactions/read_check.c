#include "store/transactions/select_check.h"

#include <inttypes.h>

#include "base/error.h"
#include "store/transactions/database.h"

/* Logging a change costs about as much as testing it against a dozen selects, but is done once for
 * all transactions. Up to these, setting the log up would cost more than it saves. */
enum { MAX_DIRECT_CHANGES = 512, MAX_DIRECT_TESTS = 16 * 1024 };

static txval_status conflict(Txn *txn, const Select *select, int64_t key) {
    static const char *const SYMBOLS[] = {"=", "!=", "<", "<=", ">", ">=", "%"};
    Error where;
    error_set(&where, "%s", select->count ? "" : "a select of every row");
    for (size_t i = 0; i < select->count && strlen(where.text) < ERROR_BYTES - 1; i++) {
        const txval_predicate p = select->predicates[i];
        error_set(&where, "%s%s%s %s %" PRId64 "%s", where.text, i ? " and " : "",
                  select->table->columns[p.column], SYMBOLS[p.op], p.value,
                  p.op == TXVAL_DIVISIBLE ? " = 0" : "");
    }
    txn_tally(txn, TALLY_SELECT, 1);
    return report(TXVAL_CONFLICT,
                  "table %s, key %" PRId64 ": changed since this transaction began, and matches %s",
                  select->table->name, key, where.text);
}

static bool change_matches(const Select *select, const Commit *commit, const Version *version) {
    if (!version->is_absent && row_passes(select->predicates, select->count, version->values))
        return true;
    int64_t values[TXVAL_MAX_COLUMNS];
    return commit_new_row(commit, version, &(Image){values, select->table->width, 0}) &&
           row_passes(select->predicates, select->count, values);
}

txval_status select_check_directly(Txn *txn, Stamp *checked) {
    const Stamp since = *checked;
    const Commit *commit = newest_commit_after(&txn->db->clock, since);
    if (commit) *checked = commit->stamp;
    for (; commit; commit = previous_commit_after(commit, since)) {
        Version *version = commit_first_version(commit);
        for (size_t i = 0; i < commit->count; i++, version = version_after(version)) {
            const int64_t key = version->values[0];
            for (const Select *select = txn->selects; select; select = select->next)
                if (select->table == version->table && key >= select->low && key <= select->high &&
                    change_matches(select, commit, version))
                    return conflict(txn, select, key);
        }
    }
    return TXVAL_OK;
}

bool select_check_is_short(const Txn *txn, Stamp checked) {
    const Commit *commit = newest_commit_after(&txn->db->clock, checked);
    if (!commit) return true;
    if (commit->stamp - checked > MAX_DIRECT_CHANGES) return false;
    size_t changes = 0;
    for (; commit && changes <= MAX_DIRECT_CHANGES; commit = previous_commit_after(commit, checked))
        changes += commit->count;
    return changes <= MAX_DIRECT_CHANGES && changes * txn->select_count <= MAX_DIRECT_TESTS;
}

txval_status select_check(Txn *txn, Stamp *checked) {
    if (!select_check_is_short(txn, *checked)) {
        const Match match = change_log_check(txn, checked);
        if (match.select) return conflict(txn, match.select, match.key);
    }
    /* What arrived meanwhile; or everything, if the log lacked memory. */
    return select_check_directly(txn, checked);
}
