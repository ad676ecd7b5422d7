#include "store/transactions/user_actions.h"

typedef struct {
    Action action;
    txval_action *function;
    void *context;
} UserAction;

static void run_user_action(Action *action, void *runner) {
    Txn *const txn = runner;
    const UserAction user = *(UserAction *)action;
    pool_free(&txn->cache, action, sizeof user);
    const Message message = *thread_message();
    user.function(user.context, txn_handle(txn));
    *thread_message() = message;
}

txval_status user_action_add(Txn *txn, txval_action *function, void *context) {
    UserAction *const user = pool_alloc(&txn->cache, sizeof *user);
    if (!user) return report_no_memory();
    *user = (UserAction){{.run = run_user_action, .is_chained = txn->is_action}, function, context};
    action_queue_push(&txn_extras(txn)->deferred, &user->action, 0);
    return TXVAL_OK;
}

void user_actions_cancel(Txn *txn) {
    ActionQueue *const actions = &txn->extras.deferred;
    while (actions->first) pool_free(&txn->cache, action_queue_pop(actions), sizeof(UserAction));
}
