#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> basic_commands() { return {}; }

}  // namespace jitfit::frontend
