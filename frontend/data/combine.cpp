#include "frontend/data/combine.h"

#include <glob.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <map>
#include <memory>
#include <set>

#include "frontend/data/dates.h"
#include "frontend/data/dictionary.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

/// Puts the columns of `part` in the order of `first`.
void align_columns(FilePart& part, const FilePart& first) {
    std::vector<Column>& columns = part.table.columns;
    const std::vector<Column>& model = first.table.columns;
    for (std::size_t i = 0; i < std::max(columns.size(), model.size()); ++i) {
        if (i == model.size())
            fail(Rc::bad_file, "{} has a column {}, which {} lacks", part.path, columns[i].name, first.path);
        if (i < columns.size() && columns[i].name == model[i].name) continue;
        Column* const match = part.table.find(model[i].name);
        if (match == nullptr)
            fail(Rc::bad_file, "{} lacks the column {}, which {} has", part.path, model[i].name, first.path);
        std::swap(columns[i], *match);
    }
}

/// The column without its values. A part in which it is wholly missing says nothing of its kind.
Column common_description(const std::vector<FilePart>& parts, std::size_t index) {
    const FilePart* model = nullptr;
    Column result = parts[0].table.columns[index];
    for (const FilePart& part : parts) {
        const Column& column = part.table.columns[index];
        if (column.extent.missing == part.table.rows) continue;
        if (model == nullptr) {
            model = &part;
            result = column;
        }
        if (kind_of_column(column) != kind_of_column(result)) {
            throw Fault(Rc::type_mismatch,
                        fmt::format("{} holds {} in {} but {} in {}", column.name, kind_of_column(result), model->path,
                                    kind_of_column(column), part.path),
                        {}, column.why_text.empty() ? result.why_text : column.why_text);
        }
        if (column.storage != result.storage) result.storage = Storage::float64;
    }
    for (const FilePart& part : parts) {
        if (const auto& labels = part.table.columns[index].value_labels) merge_labels(result, *labels);
        result.readings |= part.table.columns[index].readings;
    }
    return result;
}

Column combine_column(std::vector<FilePart>& parts, std::size_t index, solver::Buffer values) {
    Column result = common_description(parts, index);
    std::vector<std::string> texts;
    Extent extent;
    double* next = values.data();
    for (FilePart& part : parts) {
        // Moved out, so that its memory goes back before the next is copied.
        const Column column = std::move(part.table.columns[index]);
        const auto shift = static_cast<double>(texts.size());
        next = std::ranges::transform(column.values, next, [&](double value) {
                   return shift > 0 ? value + shift : value;
               }).out;
        if (column.is_text()) texts.insert(texts.end(), column.texts->begin(), column.texts->end());
        extent.merge(column.extent);
    }
    if (result.is_text()) {
        assign_coded_texts(result, std::move(values), std::move(texts));
    } else {
        result.assign(std::move(values), extent);
    }
    return result;
}

}  // namespace

void merge_labels(Column& column, std::span<const ValueLabel> others) {
    if (others.empty()) return;
    std::vector<ValueLabel> merged = column.value_labels ? *column.value_labels : std::vector<ValueLabel>();
    // By their bits, since missing codes have labels too.
    std::map<std::uint64_t, std::size_t> places;
    for (std::size_t i = 0; i < merged.size(); ++i) places[std::bit_cast<std::uint64_t>(merged[i].value)] = i;
    for (const ValueLabel& other : others) {
        const auto [place, added] = places.try_emplace(std::bit_cast<std::uint64_t>(other.value), merged.size());
        if (added) merged.push_back(other);
        if (merged[place->second].text == other.text) continue;
        throw Fault(Rc::type_mismatch,
                    fmt::format(R"({} = {} means "{}" in one file and "{}" in another)", column.name, other.value,
                                merged[place->second].text, other.text),
                    {}, "save the variable as text, and encode it after loading");
    }
    column.value_labels = std::make_shared<const std::vector<ValueLabel>>(std::move(merged));
}

std::vector<std::string> partly_text_columns(std::span<const FilePart> parts) {
    std::set<std::string> texts, blanks;
    for (const FilePart& part : parts) {
        for (const Column& column : part.table.columns) {
            if (column.is_text()) texts.insert(column.name);
            if (!column.is_text() && part.table.rows > 0 && column.extent.missing == part.table.rows)
                blanks.insert(column.name);
        }
    }
    std::vector<std::string> both;
    std::ranges::set_intersection(texts, blanks, std::back_inserter(both));
    return both;
}

std::string_view kind_of_column(const Column& column) {
    if (column.is_text()) return "text";
    const double unit = time_unit(column.format);
    return unit == 0 ? "numbers" : unit == 1 ? "times" : "dates";
}

std::vector<std::string> expand_patterns(std::span<const std::string> paths) {
    std::vector<std::string> files;
    for (const std::string& path : paths) {
        if (path.find_first_of("*?[") == std::string::npos || access(path.c_str(), F_OK) == 0) {
            files.push_back(path);
            continue;
        }
        glob_t matches = {};
        const std::unique_ptr<glob_t, void (*)(glob_t*)> release(&matches, globfree);
        if (glob(path.c_str(), GLOB_NOSORT, nullptr, &matches) != 0)
            fail(Rc::file_not_found, "no file matches {}", path);
        const auto first = files.insert(files.end(), matches.gl_pathv, matches.gl_pathv + matches.gl_pathc);
        std::sort(first, files.end());
    }
    return files;
}

Table combine(std::vector<FilePart> parts, Load& load) {
    if (parts.size() == 1) return std::move(parts[0].table);
    Table whole{.label = parts[0].table.label};
    for (FilePart& part : parts) {
        align_columns(part, parts[0]);
        whole.rows += part.table.rows;
    }
    for (std::size_t index = 0; index < parts[0].table.columns.size(); ++index) {
        load.report(1);
        whole.columns.push_back(combine_column(parts, index, load.allocate(whole.rows)));
    }
    return whole;
}

}  // namespace jitfit::data
