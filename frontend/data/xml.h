// Streaming through the XML parts of a workbook. Names come without their namespace prefix.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "frontend/data/archive.h"

namespace jitfit::data {

struct XmlElement {
    std::string_view name;
    const char** attributes;

    /// Empty if there is none.
    std::string_view operator[](std::string_view attribute) const;
};

struct XmlHandlers {
    std::function<void(const XmlElement&)> open;
    /// Gets the text since the last tag. May be unset.
    std::function<void(std::string_view name, std::string_view text)> close;
};

/// `file` names the archive in messages.
void parse_xml(ZipArchive& archive, const std::string& part, const std::string& file, const XmlHandlers& handlers);

}  // namespace jitfit::data
