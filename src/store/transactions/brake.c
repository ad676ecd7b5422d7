#include "store/transactions/brake.h"

#include "io/clock.h"
#include "store/transactions/database.h"
#include "store/transactions/write_set.h"

enum {
    /* Both are well below what a user would call a stall. */
    GRACE_NS = 20 * 1000 * 1000,
    LONGEST_WAIT_NS = 20 * 1000 * 1000, /* for each row */
    POLL_NS = 100 * 1000,
};

void brake_set(txval_db *db, Table *table) {
    Brake *const brake = &table->data->brake;
    if (!atomic_load(&brake->users)) atomic_store(&brake->from_ns, clock_ns() + GRACE_NS);
    atomic_fetch_add(&brake->users, 1);
    atomic_fetch_add(&db->brakes, 1);
}

void brake_release(txval_db *db, Table *table) {
    atomic_fetch_sub(&table->data->brake.users, 1);
    atomic_fetch_sub(&db->brakes, 1);
}

void brake_give_credit(Table *table, size_t changes_to_test) {
    atomic_store(&table->data->brake.credit, (int64_t)(changes_to_test / 2));
}

void brake_add_credit(Table *table, size_t changes_done) {
    atomic_fetch_add(&table->data->brake.credit, (int64_t)(changes_done / 2));
}

static bool is_biting(const Brake *brake, uint64_t now) {
    return atomic_load(&brake->users) && now >= atomic_load(&brake->from_ns);
}

void brake_obey(const Txn *txn) {
    const uint64_t now = clock_ns();
    for (const Write *write = txn->writes; write; write = write->next) {
        Brake *const brake = &write->table->data->brake;
        if (!is_biting(brake, now) || atomic_fetch_sub(&brake->credit, 1) > 0) continue;
        while (is_biting(brake, now) && atomic_load(&brake->credit) <= 0) {
            if (clock_ns() > now + LONGEST_WAIT_NS * txn->write_count) return;
            sleep_ns(POLL_NS);
        }
    }
}
