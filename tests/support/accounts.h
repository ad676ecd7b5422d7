/* Accounts: a table of several blocks whose amounts add up to a constant, and whose other columns
 * come and go. Each row can be checked by itself, in whatever shape it is read. An account with
 * nothing in it has no row. Any thread; each function aborts on a wrong result. */
#ifndef TXVAL_TESTS_SUPPORT_ACCOUNTS_H
#define TXVAL_TESTS_SUPPORT_ACCOUNTS_H

#include "bulk.h"

enum { ACCOUNT_COUNT = 3500, OPENING_AMOUNT = 4, MOST_ACCOUNT_COLUMNS = 8 };

typedef struct {
    txval_db *db;
    Bulk bulk; /* only its keys and its table */
} Accounts;

/* The table as one transaction sees it. Besides the key, the amount and the era, it has numbered
 * columns. A row's era is the highest such number when it was written, so it has the initial value
 * in any with a higher one. */
typedef struct {
    const Accounts *accounts;
    txval_txn txn;
    uint32_t width;
    uint32_t amount; /* this and the next are positions */
    uint32_t era;
    int64_t newest;
    int64_t numbers[MOST_ACCOUNT_COLUMNS]; /* 0 for those three */
} AccountShape;

void accounts_create(Accounts *accounts);
AccountShape accounts_shape(const Accounts *accounts, txval_txn txn);
bool account_column_is_text(const AccountShape *shape, uint32_t column);

/* Returns its amount. */
int64_t account_check(const AccountShape *shape, const txval_row *row);
int64_t account_get(const AccountShape *shape, int64_t key);
/* This and the next two return OK or CONFLICT. */
txval_status account_add(const AccountShape *shape, int64_t key, int64_t amount);
txval_status accounts_add_column(const AccountShape *shape);
/* It spares the newest, so that numbers only rise. */
txval_status accounts_drop_oldest_column(const AccountShape *shape);

#endif
