// Rows in groups, as by, statsby, the bootstrap and surveys need them.
#pragma once

#include <span>
#include <string>

#include "frontend/model/groups.h"

namespace jitfit::frontend {

/// As `number_groups`, but each missing value makes a group too, in the order of `sort`.
Groups number_groups_with_missing(const State& state, std::span<const data::Column> columns, const Sample& sample);

struct GroupedRows {
    explicit GroupedRows(const Groups& groups);

    /// Group after group, each in its own order; and then the rows of no group.
    std::vector<std::size_t> order;
    /// Where each group begins in `order`, and where the last ends.
    std::vector<std::size_t> starts;
};

/// Sampling units, numbered stratum after stratum. The same cluster value in two strata makes two units.
struct Units {
    /// Without `clusters`, each row is a unit. No column may be missing in the sample.
    Units(const State& state, const Sample& sample, std::span<const data::Column> strata,
          std::span<const data::Column> clusters);

    std::size_t count() const { return starts.back(); }
    std::size_t strata() const { return starts.size() - 1; }

    /// As in `Groups`.
    std::vector<std::uint32_t> of_row;
    /// The first unit of each stratum, and then the number of units.
    std::vector<std::size_t> starts;
};

/// Takes out of `sample` the rows that are not in `other`.
void keep_rows(Sample& sample, const Sample& other);

/// Such as "diet = 2, sex = male".
std::string describe_group(std::span<const data::Column> columns, std::size_t row);

std::string names_of(std::span<const data::Column> columns);

}  // namespace jitfit::frontend
