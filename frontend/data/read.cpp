#include "frontend/data/read.h"

#include <algorithm>
#include <cmath>

#include "frontend/data/dictionary.h"
#include "frontend/data/dta.h"
#include "frontend/data/names.h"
#include "frontend/data/numbers.h"
#include "frontend/data/records.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

Table read_comma_separated(const Source& source, Load& load) {
    const std::string text = source.slice(0, source.size());
    RecordReader reader(text, load.options.delimiter.value_or(','));
    std::vector<Field> fields;
    std::string scratch;
    Table table;
    NameList names(load.notes);
    reader.read(fields);
    for (const Field& field : fields) table.columns.push_back({.name = names.add(field.text(scratch))});
    std::vector<std::vector<std::string>> cells(fields.size());
    for (; !reader.done(); ++table.rows) {
        reader.read(fields);
        if (fields.size() != cells.size()) fail(Rc::bad_file, "{}, line {}: uneven row", source.name(), reader.lines);
        for (std::size_t i = 0; i < cells.size(); ++i) cells[i].emplace_back(fields[i].text(scratch));
    }
    for (std::size_t i = 0; i < cells.size(); ++i) {
        solver::Buffer values(table.rows);
        std::size_t row = 0;
        for (; row < table.rows; ++row) {
            std::optional<double> value = parse_number(cells[i][row], {});
            if (!value) value = parse_missing(cells[i][row]);
            if (!value || std::isinf(*value)) break;
            values[row] = *value;
        }
        row == table.rows ? table.columns[i].assign(std::move(values)) : table.columns[i].assign_texts(cells[i]);
    }
    return table;
}

}  // namespace

Loaded read_table(const std::string& path, const ReadOptions& options, const solver::Workers& workers) {
    Load load{options, workers};
    const Source source = Source::open(path);
    Table table = looks_like_dta(source.slice(0, 16)) ? read_dta(source, load) : read_comma_separated(source, load);
    return {std::move(table), std::move(load.notes)};
}

}  // namespace jitfit::data
