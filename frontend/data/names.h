// Turning the headers of a file into variable names.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace jitfit::data {

/// Each run of characters that a name cannot hold becomes one underscore, or nothing at either end. A leading digit
/// gets a v before it. The result may be empty.
std::string legal_name(std::string_view header);

/// Names the columns of a file from left to right.
class NameList {
public:
    explicit NameList(std::vector<std::string>& notes) : notes_(notes) {}

    /// A legal name that no earlier column has: v3 for a third column without a header, x_2 for a second x.
    std::string add(std::string_view header);

private:
    std::vector<std::string>& notes_;
    /// How many columns asked for each name.
    std::unordered_map<std::string, std::size_t> uses_;
    std::size_t repeats_ = 0;
};

}  // namespace jitfit::data
