#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> data_commands() { return {}; }

}  // namespace jitfit::frontend
