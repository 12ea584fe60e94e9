#include "jitfit/dataset.h"

#include "frontend/data/borrow.h"
#include "frontend/extensions/registry.h"
#include "frontend/library/access.h"
#include "frontend/syntax/varlist.h"

namespace jitfit {
namespace {

data::Column column_of_texts(std::span<const std::string> cells) {
    data::Column column;
    column.assign_texts(cells);
    return column;
}

void put_named_column(data::Table& table, const std::string& name, data::Column column) {
    if (table.find(name) == nullptr) frontend::require_new_variable(table, name);
    column.name = name;
    data::put_column(table, std::move(column));
}

void lend_column(frontend::State& state, const std::string& name, data::Column column) {
    const std::size_t rows = state.data.rows;
    put_named_column(state.data, name, std::move(column));
    if (state.data.rows != rows) state.replace_data(std::move(state.data));
}

}  // namespace

Dataset& Dataset::borrow(const std::string& name, std::span<const double> values, std::shared_ptr<const void> owner) {
    variables_.set(name, {values, std::move(owner)});
    return *this;
}

Dataset& Dataset::add(const std::string& name, std::vector<double> values) {
    const auto kept = std::make_shared<const std::vector<double>>(std::move(values));
    return borrow(name, *kept, kept);
}

Dataset& Dataset::add_texts(const std::string& name, std::vector<std::string> values) {
    variables_.set(name, {.texts = std::make_shared<const std::vector<std::string>>(std::move(values))});
    return *this;
}

void Session::use(const Dataset& data) {
    frontend::as_public_call([&] {
        data::Table table;
        for (const auto& [name, variable] : data.variables_) {
            put_named_column(table, name,
                             variable.texts ? column_of_texts(*variable.texts)
                                            : data::borrowed_column(variable.values, variable.owner));
        }
        state_->replace_data(std::move(table));
    });
}

void Session::borrow(const std::string& name, std::span<const double> values, std::shared_ptr<const void> owner) {
    frontend::as_public_call([&] { lend_column(*state_, name, data::borrowed_column(values, std::move(owner))); });
}

void Session::set_texts(const std::string& name, std::span<const std::string> values) {
    frontend::as_public_call([&] { lend_column(*state_, name, column_of_texts(values)); });
}

void Session::extend(const Extensions& extensions) {
    if (extensions.evaluators.empty() && extensions.programs.empty() && extensions.functions.empty()) return;
    frontend::as_public_call([&] {
        auto extended =
            std::make_shared<frontend::Registry>(state_->registry ? *state_->registry : frontend::Registry());
        extended->add(extensions);
        state_->registry = std::move(extended);
    });
}

}  // namespace jitfit
