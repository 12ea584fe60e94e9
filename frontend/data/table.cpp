#include "frontend/data/table.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "symbolic/missing.h"

namespace jitfit::data {

Extent Extent::of(std::span<const double> values) {
    Extent extent;
    for (const double value : values) {
        extent.min = value < extent.min ? value : extent.min;
        extent.max = value > extent.max ? value : extent.max;
        extent.missing += std::isnan(value) ? 1 : 0;
    }
    return extent;
}

void Extent::merge(const Extent& other) {
    min = std::min(min, other.min);
    max = std::max(max, other.max);
    missing += other.missing;
}

std::string_view Column::text_at(std::size_t row) const {
    if (std::isnan(values[row])) return {};
    return (*texts)[static_cast<std::size_t>(values[row])];
}

void Column::assign(solver::Buffer numbers) {
    const Extent measured = Extent::of(numbers.span());
    assign(std::move(numbers), measured);
}

void Column::assign(solver::Buffer numbers, const Extent& known) {
    values = numbers.span();
    extent = known;
    owner = std::make_shared<solver::Buffer>(std::move(numbers));
}

void Column::assign_texts(std::span<const std::string> cells) {
    std::vector<std::string> distinct(cells.begin(), cells.end());
    std::erase(distinct, std::string());
    std::ranges::sort(distinct);
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    solver::Buffer codes(cells.size());
    for (std::size_t row = 0; row < cells.size(); ++row) {
        const auto place = std::ranges::lower_bound(distinct, cells[row]) - distinct.begin();
        codes[row] = cells[row].empty() ? symbolic::missing() : static_cast<double>(place);
    }
    storage = Storage::text;
    texts = std::make_shared<std::vector<std::string>>(std::move(distinct));
    assign(std::move(codes));
}

const Column* Table::find(std::string_view name) const {
    const auto found = std::ranges::find(columns, name, &Column::name);
    return found == columns.end() ? nullptr : &*found;
}

Column* Table::find(std::string_view name) { return const_cast<Column*>(std::as_const(*this).find(name)); }

Table Table::select(std::span<const std::size_t> chosen) const {
    Table result = *this;
    result.rows = chosen.size();
    for (Column& column : result.columns) {
        solver::Buffer kept(chosen.size());
        for (std::size_t row = 0; row < chosen.size(); ++row) kept[row] = column.values[chosen[row]];
        column.assign(std::move(kept));
    }
    return result;
}

}  // namespace jitfit::data
