// Which work is sure to have ended before which.
//
// The emulator does all work at once. A card does not, so each stream has a vector clock, by which
// memory that two streams use in no fixed order is found.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

// A launch or a torch operation: the `tick`th on its stream.
struct Work {
    int stream = 0;
    uint64_t tick = 0;
};

class Streams {
public:
    int create(int device) {
        streams.push_back({device, {}});
        return streams.size() - 1;
    }

    int device_of(int stream) const { return streams.at(stream).device; }

    Work enqueue(int stream) {
        Clock& clock = streams.at(stream).clock;
        clock.resize(streams.size());
        return {stream, ++clock[stream]};
    }

    void wait(int stream, int other) {
        catch_up(streams.at(stream).clock, streams.at(other).clock);
    }

    void synchronize(int stream) { catch_up(host, streams.at(stream).clock); }

    // Whether `work` ends before whatever the stream is given next.
    bool precedes(Work work, int stream) const {
        return work.tick == 0 || has_seen(host, work) || has_seen(streams.at(stream).clock, work);
    }

private:
    using Clock = std::vector<uint64_t>;  // [stream] the last tick that is known to have ended

    struct Stream {
        int device;
        Clock clock;
    };

    static bool has_seen(const Clock& clock, Work work) {
        return size_t(work.stream) < clock.size() && clock[work.stream] >= work.tick;
    }

    static void catch_up(Clock& clock, const Clock& other) {
        clock.resize(std::max(clock.size(), other.size()));
        for (size_t i = 0; i < other.size(); i++) clock[i] = std::max(clock[i], other[i]);
    }

    std::vector<Stream> streams;
    Clock host;
};

inline Streams streams;
