#include "accounts.h"

#include <inttypes.h>

enum { TEXT_BYTES = 48, TEXT_EVERY = 3, PAYLOAD_EVERY = 5 };

static bool is_text(int64_t number) {
    return number % TEXT_EVERY == 2;
}

bool account_column_is_text(const AccountShape *shape, uint32_t column) {
    return is_text(shape->numbers[column]);
}

/* Columns need cells of each size in turn, and the sums of the largest overflow. */
static int64_t value_in(int64_t number, int64_t key, int64_t amount) {
    const uint64_t bits =
        hash_u64((uint64_t)key ^ hash_u64((uint64_t)amount + ((uint64_t)number << 32)));
    return (int64_t)((bits >> (64 - (8 << number % 4))) - 100);
}

static size_t spell(int64_t value, char text[static TEXT_BYTES]) {
    return (size_t)snprintf(text, TEXT_BYTES, "%" PRId64, value);
}

static int64_t value_to_store(txval_txn txn, int64_t number, int64_t value) {
    char text[TEXT_BYTES];
    return is_text(number) ? txval_text(txn, text, spell(value, text)) : value;
}

static size_t payload_size_of(int64_t amount) {
    return amount % PAYLOAD_EVERY ? 0 : sizeof amount;
}

AccountShape accounts_shape(const Accounts *accounts, txval_txn txn) {
    txval_table_info info;
    ok(txval_describe_table(txn, accounts->bulk.table, &info));
    require(info.count <= MOST_ACCOUNT_COLUMNS);
    AccountShape shape = {.accounts = accounts, .txn = txn, .width = (uint32_t)info.count};
    for (uint32_t i = 1; i < shape.width; i++) {
        if (strcmp(info.columns[i], "amount") == 0)
            shape.amount = i;
        else if (strcmp(info.columns[i], "era") == 0)
            shape.era = i;
        else
            shape.newest = shape.numbers[i] = strtoll(info.columns[i] + 1, NULL, 10);
    }
    return shape;
}

/* ---- rows ---- */

int64_t account_check(const AccountShape *shape, const txval_row *row) {
    require(row->count == shape->width);
    const int64_t amount = row->values[shape->amount];
    require(amount > 0 && row->payload_size == payload_size_of(amount));
    require(!row->payload_size || memcmp(row->payload, &amount, sizeof amount) == 0);
    for (uint32_t i = 1; i < shape->width; i++) {
        const int64_t number = shape->numbers[i];
        if (!number) continue;
        const int64_t wanted =
            number > row->values[shape->era] ? -number : value_in(number, row->values[0], amount);
        if (!is_text(number)) {
            require(row->values[i] == wanted);
            continue;
        }
        const char *bytes = NULL;
        ok(txval_text_of(shape->txn, row->values[i], &bytes, NULL));
        require(strtoll(bytes, NULL, 10) == wanted);
    }
    return amount;
}

int64_t account_get(const AccountShape *shape, int64_t key) {
    txval_row row;
    const txval_status status = txval_get(shape->txn, shape->accounts->bulk.table, key, &row);
    if (status == TXVAL_NOT_FOUND) return 0;
    ok(status);
    require(row.values[0] == key);
    return account_check(shape, &row);
}

static txval_status ok_or_conflict(txval_status status) {
    if (status != TXVAL_CONFLICT) ok(status);
    return status;
}

txval_status account_add(const AccountShape *shape, int64_t key, int64_t amount) {
    const txval_table table = shape->accounts->bulk.table;
    if (amount == 0) return TXVAL_OK;
    amount += account_get(shape, key);
    if (amount == 0) return ok_or_conflict(txval_delete(shape->txn, table, key));
    int64_t values[MOST_ACCOUNT_COLUMNS] = {key};
    for (uint32_t i = 1; i < shape->width; i++)
        values[i] =
            value_to_store(shape->txn, shape->numbers[i], value_in(shape->numbers[i], key, amount));
    values[shape->amount] = amount;
    values[shape->era] = shape->newest;
    const txval_row row = {values, shape->width, &amount, payload_size_of(amount)};
    return ok_or_conflict(txval_put(shape->txn, table, &row));
}

/* ---- the table ---- */

void accounts_create(Accounts *accounts) {
    static const char *const COLUMNS[] = {"id", "c1", "c2:text", "amount", "c3", "era", "c4"};
    const txval_txn txn = begin(accounts->db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, "accounts", COLUMNS, COUNT_OF(COLUMNS), &accounts->bulk.table));
    const AccountShape shape = accounts_shape(accounts, txn);
    for (int64_t number = 0; number < ACCOUNT_COUNT; number++)
        ok(account_add(&shape, bulk_key(&accounts->bulk, number), OPENING_AMOUNT));
    ok(txval_commit(txn));
}

txval_status accounts_add_column(const AccountShape *shape) {
    if (shape->width == MOST_ACCOUNT_COLUMNS) return TXVAL_OK;
    const int64_t number = shape->newest + 1;
    char name[TEXT_BYTES];
    snprintf(name, sizeof name, "c%" PRId64 "%s", number, is_text(number) ? ":text" : "");
    return ok_or_conflict(txval_add_column(shape->txn, shape->accounts->bulk.table, name,
                                           value_to_store(shape->txn, number, -number)));
}

txval_status accounts_drop_oldest_column(const AccountShape *shape) {
    uint32_t column = 1;
    while (!shape->numbers[column]) column++;
    return shape->numbers[column] == shape->newest
               ? TXVAL_OK
               : ok_or_conflict(txval_drop_column(shape->txn, shape->accounts->bulk.table, column));
}
