#include "config/config.hpp"

#include "config/buses.hpp"
#include "config/sections.hpp"
#include "document/text_file.hpp"

namespace m2m::config {

Config load(const std::filesystem::path& file) {
    document::Mistakes mistakes;
    const document::Document text{document::read_file(file), file.string(), mistakes, document::Environment::expand};
    const auto& root = text.root();
    const auto folder = std::filesystem::absolute(file).parent_path();
    root.expect_table({"state_dir", "outbox_size", "profile_dirs", "mqtt", "home_assistant", "http", "log", "commands",
                       "bus", "device"});
    if (!root["mqtt"]) {
        root.reject(R"(the section [mqtt] is missing; add it, with url = "mqtt://127.0.0.1:1883")");
    }
    Config config{.mqtt = read_mqtt(root["mqtt"], folder),
                  .home_assistant = read_home_assistant(root["home_assistant"]),
                  .http = read_http(root["http"]),
                  .log = read_log(root["log"]),
                  .commands = read_commands(root["commands"]),
                  .buses = read_buses(root, folder, mistakes)};
    read_storage(config, root, folder);
    mistakes.throw_if_any();
    return config;
}

Http load_http(const std::filesystem::path& file) {
    document::Mistakes elsewhere;
    const document::Document text{document::read_file(file), file.string(), elsewhere, document::Environment::expand};
    const auto before = elsewhere.count();
    auto http = read_http(text.root()["http"]);
    if (elsewhere.count() != before) {
        elsewhere.throw_if_any();
    }
    return http;
}

}  // namespace m2m::config
