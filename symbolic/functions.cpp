#include "symbolic/functions.h"

#include <algorithm>

#include "symbolic/table/rows.h"

namespace jitfit::symbolic {

std::span<const Function> function_table() {
    static const std::vector<Function> table = [] {
        std::vector<Function> rows;
        for (const auto part : {elementary_functions(), piecewise_functions(), statistical_functions()}) {
            rows.insert(rows.end(), part.begin(), part.end());
        }
        std::ranges::sort(rows, {}, &Function::name);
        return rows;
    }();
    return table;
}

const Function* find_function(std::string_view name) {
    const std::span<const Function> table = function_table();
    const auto found = std::ranges::lower_bound(table, name, {}, &Function::name);
    return found != table.end() && found->name == name ? &*found : nullptr;
}

}  // namespace jitfit::symbolic
