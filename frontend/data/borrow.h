// Columns in a host's memory.
#pragma once

#include <cstdint>

#include "frontend/data/read.h"

// The Arrow C data and stream interfaces. Their layout, names and guards are fixed by Arrow's specification.
#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE
struct ArrowSchema {
    const char *format, *name, *metadata;
    std::int64_t flags, n_children;
    ArrowSchema** children;
    ArrowSchema* dictionary;
    void (*release)(ArrowSchema*);
    void* private_data;
};

struct ArrowArray {
    std::int64_t length, null_count, offset, n_buffers, n_children;
    const void** buffers;
    ArrowArray** children;
    ArrowArray* dictionary;
    void (*release)(ArrowArray*);
    void* private_data;
};
#endif

#ifndef ARROW_C_STREAM_INTERFACE
#define ARROW_C_STREAM_INTERFACE
struct ArrowArrayStream {
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
    int (*get_next)(ArrowArrayStream*, ArrowArray*);
    const char* (*get_last_error)(ArrowArrayStream*);
    void (*release)(ArrowArrayStream*);
    void* private_data;
};
#endif

namespace jitfit::data {

/// A column without a name. The values are copied only if one is infinite, and so must become missing.
Column borrowed_column(std::span<const double> values, std::shared_ptr<const void> owner);

/// Adds the column, or replaces the one of its name. Throws if its length is not that of the other columns.
void put_column(Table& table, Column column);

/// Takes the stream over. Doubles without nulls, in one batch, are not copied. Dates and times are counted as in Stata.
/// A column of a type that has no numbers or text, such as a list, is left out with a note.
Loaded read_arrow(ArrowArrayStream& stream);

}  // namespace jitfit::data
