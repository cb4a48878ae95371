// Cutting PTX into words.
#pragma once

#include <string>
#include <string_view>
#include <vector>

using Words = std::vector<std::string>;

inline Words split(std::string_view text, const char* separators) {
    Words words;
    size_t start = 0;
    while ((start = text.find_first_not_of(separators, start)) != text.npos) {
        size_t end = text.find_first_of(separators, start);
        words.emplace_back(text.substr(start, end - start));
        start = end;
    }
    return words;
}

inline std::string with_single_spaces(std::string_view text) {
    std::string joined;
    for (const std::string& word : split(text, " \t")) joined += (joined.empty() ? "" : " ") + word;
    return joined;
}
