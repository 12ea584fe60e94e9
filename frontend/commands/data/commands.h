// The commands that read, write, show and rearrange the data.
#pragma once

#include "frontend/commands/table.h"

namespace jitfit::frontend {

CommandFunction use_command, import_command, insheet_command, input_command, clear_command;
CommandFunction save_command, export_command;
CommandFunction describe_command, list_command, count_command;
CommandFunction keep_command, drop_command, sort_command, rename_command, order_command;
CommandFunction encode_command, destring_command;

}  // namespace jitfit::frontend
