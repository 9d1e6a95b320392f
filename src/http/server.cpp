#include "http/server.hpp"

#include <httplib.h>

#include <thread>

#include "base/embedded_file.hpp"
#include "base/lookup.hpp"

namespace m2m::http {

std::span<const EmbeddedFile> page_files();

namespace {

constexpr auto plain_text = "text/plain; charset=utf-8";

void answer_probe(httplib::Response& response, const std::string& trouble) {
    response.status = trouble.empty() ? 200 : 503;
    response.set_content(trouble.empty() ? "ok\n" : trouble, plain_text);
}

std::string stuck_workers(const Status& status) {
    std::string trouble;
    for (const auto& bus : status.buses) {
        if (!bus.alive) {
            trouble += fmt::format("the worker of bus \"{}\" is stuck\n", bus.key);
        }
    }
    return trouble;
}

void serve_file(std::string_view name, httplib::Response& response) {
    const auto files = page_files();
    if (const auto* file = find_by(files, &EmbeddedFile::name, name)) {
        const auto* type = name.ends_with(".js")    ? "text/javascript"
                           : name.ends_with(".css") ? "text/css"
                                                    : "text/html";
        response.set_content(file->text.data(), file->text.size(), std::string{type} + "; charset=utf-8");
        return;
    }
    response.status = 404;
    response.set_content("not found; there are /, /healthz, /readyz and /metrics\n", plain_text);
}

void route(const config::Http& config, const std::function<Status()>& status, const httplib::Request& request,
           httplib::Response& response) {
    const auto& path = request.path;
    response.status = 200;
    if (request.method != "GET" && request.method != "HEAD") {
        response.status = 405;
        response.set_header("Allow", "GET, HEAD");
    } else if (path == "/healthz") {
        answer_probe(response, stuck_workers(status()));
    } else if (path == "/readyz") {
        answer_probe(response, status().broker_connected ? "" : "the broker is not connected\n");
    } else if (path == "/metrics") {
        response.set_content(metrics_text(status(), config.readings), "text/plain; version=0.0.4; charset=utf-8");
    } else if (path == "/page/data") {
        // The parameter keeps httplib from compressing it, which would cost an edge PC more than it saves.
        response.set_content(page_data(status(), request.get_param_value("device")), "application/json; charset=utf-8");
    } else {
        serve_file(path == "/" ? "index.html" : path.starts_with("/page/") ? path.substr(6) : "", response);
    }
}

}  // namespace

Server::Server(const config::Http& config, std::function<Status()> status)
    : server_(std::make_unique<httplib::Server>()) {
    server_->new_task_queue = [] { return new httplib::ThreadPool(4); };
    // One request a connection and short waits: an idle browser then holds up neither a probe nor a stop.
    server_->set_keep_alive_max_count(1);
    server_->set_keep_alive_timeout(1);
    server_->set_read_timeout(1);
    server_->set_write_timeout(2);
    server_->set_payload_max_length(0);
    server_->set_socket_options([](socket_t socket) {
        // httplib's default is SO_REUSEPORT, with which two bridges would share the port unnoticed.
        const int on = 1;
        setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
    server_->set_default_headers({{"Cache-Control", "no-store"},
                                  {"X-Content-Type-Options", "nosniff"},
                                  {"Content-Security-Policy", "default-src 'self'; img-src data:"}});
    server_->set_pre_routing_handler(
        [config, status = std::move(status)](const httplib::Request& request, httplib::Response& response) {
            route(config, status, request, response);
            return httplib::Server::HandlerResponse::Handled;
        });
    if (!server_->bind_to_port(config.host, config.port)) {
        throw std::runtime_error(fmt::format(
            "cannot listen on {}:{}: the port is taken, or the address is not this machine's. Set another under "
            "[http] listen, or \"\" for none",
            config.host, config.port));
    }
    listening_ = std::async(std::launch::async, [this] { server_->listen_after_bind(); });
}

Server::~Server() {
    // stop() does nothing until the thread has begun to listen.
    while (!server_->is_running() && listening_.wait_for(Duration{}) != std::future_status::ready) {
        std::this_thread::yield();
    }
    server_->stop();
    listening_.wait();
}

std::optional<std::string> probe_health(const config::Http& config) {
    if (!config.enabled) {
        return "[http] listen is off, so there is nothing to ask";
    }
    const auto host = config.host == "0.0.0.0" ? "127.0.0.1" : config.host == "::" ? "::1" : config.host;
    httplib::Client client{host, config.port};
    client.set_connection_timeout(3);
    client.set_read_timeout(3);
    const auto response = client.Get("/healthz");
    if (!response) {
        return fmt::format("no bridge answers on {}:{}", host, config.port);
    }
    return response->status == 200 ? std::nullopt : std::optional{response->body};
}

}  // namespace m2m::http
