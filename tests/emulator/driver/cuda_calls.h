// The calls of NVIDIA's driver that Warp makes for gpudec. It finds each by name.
//
// A context is its device's number plus one, and so is a stream's handle, since 0 means none.
#pragma once

#include "machine.h"
#include "reader.h"

using Handle = intptr_t;

struct Module {
    std::string ptx;
    int device;
};

inline thread_local std::vector<int> pushed_devices;

inline Status report(Status status, const std::string& fault) {
    journal.fault(fault);
    return status;
}

template <class T, class Value>
Status give(T* result, Value value) {
    *result = value;
    return SUCCESS;
}

inline Status cuInit() {
    journal.write("call\tcuInit");
    return SUCCESS;
}

// So new that Warp hands over PTX, and does not assemble it first.
inline Status cuDriverGetVersion(int* version) { return give(version, 13090); }

inline Status cuGetErrorString(Status status, const char** text) {
    return give(text, status == OUT_OF_MEMORY ? "out of memory" : "see the emulator's faults");
}

inline Status cuDeviceGetCount(int* count) { return give(count, machine.cards.size()); }
inline Status cuDeviceGet(int* device, int ordinal) { return give(device, ordinal); }
inline Status cuDeviceGetUuid(std::array<uint8_t, 16>* id, int device) {
    return give(id, std::array<uint8_t, 16>{uint8_t(device)});
}

inline Status cuDeviceGetName(char* name, int length) {
    snprintf(name, length, "emulated GPU");
    return SUCCESS;
}

inline Status cuDeviceGetAttribute(int* value, int attribute, int device) {
    int architecture = machine.cards.at(device).architecture;
    const std::map<int, int> attributes = {
        {16, 108},                // multiprocessors
        {18, 0},                  // is integrated
        {33, device},             // PCI bus
        {34, 0},                  // PCI device
        {41, 1},                  // has unified addressing
        {50, 0},                  // PCI domain
        {75, architecture / 10},  // compute capability
        {76, architecture % 10},
        {83, 0},          // has managed memory
        {86, 0},          // has atomics with the host
        {88, 0},          // can read pageable memory
        {89, 0},          // shares managed memory with the host
        {97, 163 << 10},  // bytes of shared memory for a block
        {101, 0},         // lets the host read managed memory
        {115, 0},         // has memory pools
        {125, 0},         // shares events between processes
    };
    if (!attributes.contains(attribute))
        return report(NOT_SUPPORTED, "an unknown device attribute: " + std::to_string(attribute));
    return give(value, attributes.at(attribute));
}

inline Status cuDevicePrimaryCtxRetain(Handle* context, int device) {
    journal.write("call\tcuDevicePrimaryCtxRetain " + std::to_string(device));
    return give(context, device + 1);
}

inline Status cuCtxGetCurrent(Handle* context) { return give(context, current_device + 1); }
inline Status cuCtxSetCurrent(Handle context) { return give(&current_device, context - 1); }
inline Status cuCtxGetDevice(int* device) {
    return current_device == NO_DEVICE ? INVALID_CONTEXT : give(device, current_device);
}

inline Status cuCtxPushCurrent(Handle context) {
    pushed_devices.push_back(current_device);
    return cuCtxSetCurrent(context);
}

inline Status cuCtxPopCurrent(Handle* context) {
    if (pushed_devices.empty()) return INVALID_CONTEXT;
    if (context) cuCtxGetCurrent(context);
    current_device = pushed_devices.back();
    pushed_devices.pop_back();
    return SUCCESS;
}

inline Status cuStreamCreateWithPriority(Handle* stream) {
    Lock lock(machine.mutex);
    return current_device == NO_DEVICE ? INVALID_CONTEXT
                                       : give(stream, streams.create(current_device) + 1);
}

// Warp makes an event for each stream. Recording one is unknown, so it needs no state.
inline Status cuEventCreate(Handle* event) { return give(event, 1); }

// Streams, events and modules last as long as the process.
inline Status keep() { return SUCCESS; }

inline Status cuModuleLoadDataEx(Module** module, const char* image) {
    Lock lock(machine.mutex);
    if (current_device == NO_DEVICE) return INVALID_CONTEXT;
    if (machine.refuses("cuModuleLoadDataEx")) return OUT_OF_MEMORY;
    if (!strstr(image, ".version")) return report(INVALID_PTX, "a module that is not PTX");
    return give(module, new Module{image, current_device});
}

inline Status cuModuleGetFunction(Function** function, Module* module, const char* entry) {
    try {
        return give(function,
                    new Function{KernelReader(module->ptx, entry).kernel, module->device});
    } catch (const std::exception& error) {
        return report(INVALID_PTX, error.what());
    }
}

inline Status cuFuncSetAttribute(Function*, int attribute) {
    constexpr int MOST_DYNAMIC_SHARED_BYTES = 8;
    if (attribute == MOST_DYNAMIC_SHARED_BYTES) return SUCCESS;
    return report(NOT_SUPPORTED, "an unknown kernel attribute: " + std::to_string(attribute));
}

inline Status cuLaunchKernel(Function* function, int blocks, int grid_y, int grid_z, int threads,
                             int block_y, int block_z, unsigned shared_bytes, Handle handle,
                             void** arguments) {
    Lock lock(machine.mutex);
    if (!function) return INVALID_HANDLE;
    const Kernel& kernel = function->kernel;
    int stream = handle ? handle - 1 : machine.cards[function->device].default_stream;
    if (current_device != function->device || streams.device_of(stream) != function->device)
        return report(INVALID_HANDLE,
                      kernel.name + ": a launch in another device's context or stream");
    if (grid_y * grid_z * block_y * block_z != 1)
        return report(NOT_SUPPORTED, kernel.name + ": a launch with more than one dimension");
    if (blocks < 1 || threads < 1 || threads > 1024) return INVALID_VALUE;
    if (machine.refuses("cuLaunchKernel")) return OUT_OF_MEMORY;
    Launch launch = {function, blocks, threads, shared_bytes,
                     std::vector<uint8_t>(kernel.parameter_bytes)};
    for (auto [offset, size] : kernel.parameters)
        memcpy(&launch.parameters[offset], *arguments++, size);
    if (!machine.captures.contains(stream)) return machine.run(launch, stream);
    machine.captures[stream].push_back(launch);
    return SUCCESS;
}

inline void* known_call(const std::string& name) {
#define CALL(function)                               \
    {                                                \
        #function, reinterpret_cast<void*>(function) \
    }
    static const std::map<std::string, void*> CALLS = {
        CALL(cuCtxGetCurrent),      CALL(cuCtxGetDevice),
        CALL(cuCtxPopCurrent),      CALL(cuCtxPushCurrent),
        CALL(cuCtxSetCurrent),      CALL(cuDeviceGet),
        CALL(cuDeviceGetAttribute), CALL(cuDeviceGetCount),
        CALL(cuDeviceGetName),      CALL(cuDeviceGetUuid),
        CALL(cuDriverGetVersion),   CALL(cuDevicePrimaryCtxRetain),
        CALL(cuEventCreate),        CALL(cuFuncSetAttribute),
        CALL(cuGetErrorString),     CALL(cuInit),
        CALL(cuLaunchKernel),       CALL(cuModuleGetFunction),
        CALL(cuModuleLoadDataEx),   CALL(cuStreamCreateWithPriority),
    };
#undef CALL
    if (name == "cuEventDestroy" || name == "cuStreamDestroy" || name == "cuModuleUnload")
        return reinterpret_cast<void*>(keep);
    return CALLS.contains(name) ? CALLS.at(name) : nullptr;
}

// Warp looks up every call at its start, so an unknown one may fail only when it is made. Each
// gets a function of its own, which knows its name.
inline std::vector<std::string> unknown_names;

template <size_t index>
Status refuse_unknown_call() {
    return report(NOT_SUPPORTED, "an unknown driver call: " + unknown_names[index]);
}

inline void* unknown_call(const std::string& name) {
    static const auto REFUSALS = []<size_t... index>(std::index_sequence<index...>) {
        return std::array{refuse_unknown_call<index>...};
    }(std::make_index_sequence<128>{});
    unknown_names.push_back(name);
    return reinterpret_cast<void*>(REFUSALS.at(unknown_names.size() - 1));
}
