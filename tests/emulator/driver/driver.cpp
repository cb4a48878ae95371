// What libcuda.so exports: the driver's one entry for Warp, and the rest for the stand-in for
// torch.
#include "cuda_calls.h"

#pragma GCC visibility push(default)
extern "C" {

int cuGetProcAddress(const char* name, void** call) {
    Lock lock(machine.mutex);
    void* known = known_call(name);
    return give(call, known ? known : unknown_call(name));
}

void emulator_open_journal(const char* path) { journal.open(path); }

// Returns the card's default stream.
int emulator_add_card(int architecture) {
    Lock lock(machine.mutex);
    machine.cards.push_back({architecture, streams.create(machine.cards.size())});
    return machine.cards.back().default_stream;
}

void emulator_seed(int seed) {
    Lock lock(machine.mutex);
    machine.random.seed(seed);
}

void emulator_refuse(const char* call, int times) {
    Lock lock(machine.mutex);
    machine.refusals[call] = times;
}

int emulator_current_device() { return current_device; }

void emulator_set_device(int device) { current_device = device; }

void emulator_allocate(uint64_t start, uint64_t size, int stream) {
    Lock lock(machine.mutex);
    allocations.add(start, size, stream);
}

void emulator_free(uint64_t start) {
    Lock lock(machine.mutex);
    allocations.remove(start);
}

void emulator_use(uint64_t start, int stream, int writes, const char* operation) {
    Lock lock(machine.mutex);
    allocations.holding(start)->use(streams.enqueue(stream), writes, operation);
}

int emulator_create_stream(int device) {
    Lock lock(machine.mutex);
    return streams.create(device);
}

void emulator_wait(int stream, int other) {
    Lock lock(machine.mutex);
    streams.wait(stream, other);
}

void emulator_synchronize(int stream) {
    Lock lock(machine.mutex);
    streams.synchronize(stream);
}

// From now on the stream's launches are recorded, and not run.
void emulator_start_recording(int stream) {
    Lock lock(machine.mutex);
    machine.captures[stream] = {};
}

// Returns the recording's number.
int emulator_end_recording(int stream) {
    Lock lock(machine.mutex);
    machine.recordings.push_back(machine.captures.extract(stream).mapped());
    return machine.recordings.size() - 1;
}

int emulator_replay(int recording, int stream) {
    Lock lock(machine.mutex);
    for (const Launch& launch : machine.recordings.at(recording))
        if (Status status = machine.run(launch, stream)) return status;
    return SUCCESS;
}
}
#pragma GCC visibility pop
