#include "workload/generator.h"

#include "workload/world.h"

typedef struct {
    World world;
    Packer *packer;
    Error *error;
    uint64_t validations; /* written so far */
} Run;

/* Passes on the message that the world has encoded. */
static bool send(Run *run) {
    Encoder *const encoder = &run->world.encoder;
    if (oracle_has_failed(run->world.oracle)) return FAIL_OUT_OF_MEMORY(run->error);
    if (!encode_end(encoder, run->error)) return false;
    const Bytes message = {encoder->bytes.data, encoder->bytes.size};
    encoder->bytes.size = 0;
    return packer_add(run->packer, message, run->error);
}

static bool send_control(Run *run, MessageType type, uint64_t id) {
    encode_begin_control(&run->world.encoder, type, id);
    return send(run);
}

/* Keeps enough for the longest range. */
static bool send_forget(Run *run) {
    World *const world = &run->world;
    world->forgotten =
        excess(world->transaction, world->recipe->queries.range_lengths[RANGE_KNOTS - 1]);
    oracle_forget(world->oracle, world->forgotten);
    return send_control(run, MESSAGE_FORGET, world->forgotten);
}

static bool send_opening(Run *run, uint64_t scale) {
    World *const world = &run->world;
    encode_begin_schema(&world->encoder);
    for (uint32_t i = 0; i < world->recipe->data.relations; i++)
        encode_width(&world->encoder, world->widths[i]);
    if (!send(run)) return false;
    write_initial_load(world, scale);
    return send(run) && send_forget(run);
}

static bool send_validation(Run *run, uint64_t total) {
    const uint64_t id = run->validations++;
    const bool conflicts = write_validation(&run->world, id);
    if (!send(run) || !packer_add_answer(run->packer, id, conflicts, run->error)) return false;
    if (run->validations % run->world.recipe->queries.per_flush && run->validations < total)
        return true;
    return send_control(run, MESSAGE_FLUSH, id) && packer_flush(run->packer, id, run->error);
}

static bool send_all(Run *run, const Order *order) {
    const Recipe *const recipe = order->recipe;
    const uint64_t transactions = max_u64(recipe->changes.transactions * order->scale / CERTAIN, 2);
    const uint64_t validations = max_u64(recipe->queries.validations * order->scale / CERTAIN, 1);
    const uint64_t forget_every = recipe->changes.transactions / recipe->changes.forgets + 1;
    const bool forgets = recipe->changes.forgets > 1;
    if (!send_opening(run, order->scale)) return false;
    for (uint64_t t = 1; t < transactions; t++) {
        write_transaction(&run->world);
        if (!send(run)) return false;
        while (run->validations < validations * t / (transactions - 1))
            if (!send_validation(run, validations)) return false;
        if (forgets && t % forget_every == 0 && !send_forget(run)) return false;
        order->report(order->context, t, transactions);
    }
    return send_control(run, MESSAGE_DONE, 0) && packer_finish(run->packer, run->error);
}

bool generate(const Order *order, Packer *packer, Error *error) {
    Run run = {.packer = packer, .error = error};
    const bool ok = world_init(&run.world, order->recipe, order->seed) ? send_all(&run, order)
                                                                       : FAIL_OUT_OF_MEMORY(error);
    world_free(&run.world);
    return ok;
}
