// statsby [exp_list] [, by(varlist [, missing]) total clear saving()]: command

#include <algorithm>

#include "frontend/commands/prefixes/grouping.h"
#include "frontend/commands/prefixes/parts.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// The values in the first row of each group, and missing in the row of a total.
std::vector<data::Column> group_keys(std::vector<data::Column> columns, const GroupedRows& rows, std::size_t parts) {
    for (data::Column& column : columns) {
        solver::Buffer values(parts);
        for (std::size_t g = 0; g < parts; ++g) {
            values[g] = g + 1 < rows.starts.size() ? column.values[rows.order[rows.starts[g]]] : symbolic::missing();
        }
        column.assign(std::move(values));
    }
    return columns;
}

}  // namespace

Result run_statsby(State& state, const Command& command) {
    Options options(command.options);
    const PartsCommand statsby(state, command, options);
    const std::string_view by = options.text("by").value_or("");
    const bool total = options.flag("Total");
    options.finish();

    const auto [head, tail] = split_at_comma(by);
    Options by_options(tail);
    const bool with_missing = by_options.flag("MISSing");
    by_options.finish();
    const std::vector<data::Column> columns = columns_named(state, head);

    Sample sample = statsby.selected();
    for (const data::Column& column : columns) {
        if (!with_missing) drop_missing(state, sample, column);
    }
    GroupedRows rows(with_missing ? number_groups_with_missing(state, columns, sample)
                                  : number_groups(state, columns, sample));
    DataParts parts;
    for (std::size_t g = 0; g + 1 < rows.starts.size(); ++g)
        parts.ranges.emplace_back(rows.starts[g], rows.starts[g + 1]);
    if (total && !columns.empty() && sample.count > 0) parts.ranges.emplace_back(0, rows.starts.back());
    parts.keys = group_keys(columns, rows, parts.ranges.size());
    parts.order = std::move(rows.order);
    return statsby.run(parts, "group");
}

}  // namespace jitfit::frontend
