#include "bridge/bridge.hpp"

#include <algorithm>

#include "bridge/payloads.hpp"
#include "config/bus_load.hpp"

namespace m2m::bridge {
namespace {

constexpr std::size_t recents_kept = 20;

std::vector<std::string> subscriptions(const mqtt::Topics& topics, const config::Config& config) {
    auto filters = topics.filters();
    const auto more = home_assistant::Discovery::filters(config.home_assistant);
    filters.insert(filters.end(), more.begin(), more.end());
    return filters;
}

bool allows_commands(const config::Config& config) {
    return std::any_of(config.buses.begin(), config.buses.end(), [](const config::Bus& bus) {
        return !bus.allow.empty() || std::any_of(bus.devices.begin(), bus.devices.end(), [](const auto& device) {
            return !device.allow.empty() || !device.allow_destructive.empty();
        });
    });
}

}  // namespace

void Bridge::Recents::add(const std::string& device, const std::string& name, const std::string& json) {
    const std::lock_guard lock{mutex_};
    entries_.push_back({device, name, json});
    if (entries_.size() > recents_kept) {
        entries_.pop_front();
    }
}

std::vector<http::Recent> Bridge::Recents::all() const {
    const std::lock_guard lock{mutex_};
    return {entries_.begin(), entries_.end()};
}

Bridge::Bridge(config::Config config)
    : config_(std::move(config)),
      topics_(config_.mqtt.base_topic),
      store_(config_.state_dir, config_.outbox_size),
      session_(config_.mqtt, subscriptions(topics_, config_),
               {[this](const mqtt::Incoming& message) { received(message); }, [this](bool) { delivery_.wake(); }}),
      delivery_(store_, session_, topics_),
      discovery_(session_, store_),
      desk_([this](const commands::Request& request, std::string result) { answer(request, std::move(result)); },
            [this](const std::string& bus) { fleet_.command_waits(bus); }),
      fleet_(session_, topics_, discovery_, store_, desk_) {
    store_.outbox().on_append([this](std::span<const records::Pending> added) {
        for (const auto& record : added.last(std::min(added.size(), recents_kept))) {
            records_.add(record.device, record.log, record.payload);
        }
        delivery_.wake();
    });
    listen(config_.http);
    desk_.configure(config_);
    session_.start();
    session_.announce_online();
    try {
        apply();
    } catch (...) {
        fleet_.stop();
        session_.stop();
        throw;
    }
}

Bridge::~Bridge() {
    server_.reset();
    fleet_.stop();
    desk_.expire(Instant::max());
    session_.stop();
}

void Bridge::listen(const config::Http& http) {
    server_.reset();
    if (http.enabled) {
        server_ = std::make_unique<http::Server>(http, [this] { return status(); });
    }
}

void Bridge::apply() {
    log::configure(config_.log.level, config_.log.format);
    session_.watch_for_stalls(allows_commands(config_) ? std::optional{config_.commands.time_to_live} : std::nullopt);
    discovery_.configure(config_);
    fleet_.configure(config_.buses);
    for (const auto& bus : config_.buses) {
        if (const auto advice = config::overload_advice(bus)) {
            log::warning("{}", *advice);
        }
    }
}

bool Bridge::can_become(const config::Config& config) const {
    return config.mqtt == config_.mqtt && config.state_dir == config_.state_dir &&
           config.outbox_size == config_.outbox_size &&
           subscriptions(topics_, config) == subscriptions(topics_, config_);
}

void Bridge::reconfigure(config::Config config) {
    if (config.http != config_.http) {
        try {
            listen(config.http);
        } catch (const std::runtime_error&) {
            listen(config_.http);
            throw;
        }
    }
    config_ = std::move(config);
    desk_.configure(config_);
    apply();
}

void Bridge::tick(Instant now) {
    desk_.expire(now);
    discovery_.tick(now);
    if (now >= next_health_) {
        next_health_ = now + std::chrono::milliseconds{9500};
        fleet_.measure_load(now);
        session_.retain(topics_.bridge_health(), health_payload(status(), utc_now()), 0);
    }
}

void Bridge::received(const mqtt::Incoming& message) {
    using Kind = mqtt::Topics::Ask::Kind;
    auto ask = topics_.parse(message.topic);
    if (!ask) {
        discovery_.handle(message);
    } else if (ask->kind == Kind::get) {
        fleet_.ask(ask->target, ask->name);
    } else if (!message.retained || !message.payload.empty()) {  // otherwise it only clears a retained command
        desk_.submit({std::move(ask->target), ask->kind == Kind::broadcast, std::move(ask->name), message.payload,
                      message.retained, message.since, message.expiry, message.response_topic,
                      message.correlation_data});
    }
}

void Bridge::answer(const commands::Request& request, std::string result) {
    results_.add(request.broadcast ? "bus/" + request.target : request.target, request.command, result);
    const auto topic = request.broadcast ? topics_.bus_result(request.target, request.command)
                                         : topics_.result(request.target, request.command);
    // The sender chooses the response topic, but the bridge's rights publish there: never among its own topics, and
    // never with a wildcard, for which the broker would end the connection.
    const auto& response = request.response_topic;
    if (!response.empty() && response != topic) {
        if (response.find_first_of("+#") == std::string::npos && !topics_.is_own(response)) {
            session_.send({response, result, request.correlation_data});
        } else {
            log::warning("not answering on the response topic {}, which has a wildcard or is the bridge's own",
                         response);
        }
    }
    session_.send({topic, std::move(result), request.correlation_data});
}

http::Status Bridge::status() const {
    return {std::chrono::floor<Duration>(SteadyClock::now() - started_),
            session_.connected(),
            store_.outbox().depth(),
            store_.fault(),
            desk_.counts(),
            fleet_.status(),
            records_.all(),
            results_.all()};
}

}  // namespace m2m::bridge
