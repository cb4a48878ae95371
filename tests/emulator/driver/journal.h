// What the emulator has seen, as lines of tab-separated fields that journal.py reads.
//
// Each line is appended at once, so that several processes can share the file, and one that is
// killed loses nothing.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <string>

class Journal {
public:
    void open(const char* path) { file = ::open(path, O_WRONLY | O_APPEND | O_CLOEXEC); }

    void write(std::string line) const {
        line += '\n';
        if (::write(file, line.data(), line.size()) < 0) fputs(line.c_str(), stderr);
    }

    void fault(const std::string& what) const { write("fault\t" + what); }

private:
    int file = -1;
};

inline Journal journal;
