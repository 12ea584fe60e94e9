// All of a .dta file but its rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "frontend/data/source.h"
#include "frontend/data/table.h"

namespace jitfit::data {

/// How Stata stores a numeric type, from format 113 on.
struct DtaType {
    Storage storage;
    std::size_t width;
    /// The type's code in formats up to 110, up to 115, and from 117.
    unsigned letter, short_code, long_code;
    /// The bits of `.`, and the step from there to `.a`, `.b`, ...
    std::uint64_t missing_bits, missing_step;
};

/// In the order of `Storage`.
inline constexpr DtaType kDtaTypes[] = {
    {Storage::int8, 1, 'b', 251, 65530, 0x65, 1},
    {Storage::int16, 2, 'i', 252, 65529, 0x7fe5, 1},
    {Storage::int32, 4, 'l', 253, 65528, 0x7fff'ffe5, 1},
    {Storage::float32, 4, 'f', 254, 65527, 0x7f00'0000, 0x800},
    {Storage::float64, 8, 'd', 255, 65526, 0x7fe0'0000'0000'0000, 0x100'0000'0000},
};
constexpr const DtaType& dta_type(Storage storage) { return kDtaTypes[static_cast<std::size_t>(storage)]; }
inline constexpr unsigned kDtaLongStringCode = 32768;
inline constexpr std::size_t kDtaWidestString = 2045;

struct DtaVariable {
    /// Complete but for its values.
    Column column;
    /// Its bytes within a row.
    std::size_t offset = 0;
    std::size_t width = 0;
    /// A strL, whose bytes refer to one of the long strings.
    bool is_long_string = false;
};

struct DtaLayout {
    int version = 0;
    bool big_endian = false;
    std::string label;
    std::vector<DtaVariable> variables;
    std::size_t rows = 0;
    std::size_t row_bytes = 0;
    std::size_t data_offset = 0;
    /// By variable and observation, in the file's encoding.
    std::map<std::pair<std::uint64_t, std::uint64_t>, std::string> long_strings;

    std::uint64_t number(std::string_view bytes) const;
};

/// The rows that the layout describes are sure to lie within the source.
DtaLayout read_dta_layout(const Source& source, const std::string& encoding);

}  // namespace jitfit::data
