#include "mqtt/diagnosis.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <map>
#include <memory>

namespace m2m::mqtt {
namespace {

std::string last_tls_error() {
    const char* reason = ERR_reason_error_string(ERR_peek_last_error());
    return reason != nullptr ? reason : "no reason given";
}

/// The remedy for a port that takes the connection and then ends it without a word.
std::string advise_on_hang_up(const config::Mqtt& config) {
    const std::string advice =
        config.version == config::Mqtt::Version::v5
            ? R"(If the broker knows no MQTT 5, set mqtt.version = "3.1.1")"
            : "If the broker lacks retained messages or QoS 1, set mqtt.retain = false or mqtt.max_qos = 0";
    return advice + (config.websocket_path.empty() ? ". If the port is for TLS or WebSocket, correct mqtt.url"
                                                   : ". Check also that mqtt.url has its WebSocket port and path");
}

std::optional<std::string> try_tcp(const config::Mqtt& config) {
    const std::unique_ptr<BIO, decltype(&BIO_free_all)> connection{BIO_new_connect(broker_address(config).c_str()),
                                                                   BIO_free_all};
    if (BIO_do_connect_retry(connection.get(), 1, 20) != 1) {
        return std::nullopt;
    }
    return "the port is open, but the login got no answer. " + advise_on_hang_up(config);
}

std::string name_of_reason(int reason) {
    static const std::map<int, std::string> names{{0x87, "not authorized"},
                                                  {0x90, "topic name invalid"},
                                                  {packet_too_large, "packet too large"},
                                                  {0x97, "quota exceeded"},
                                                  {0x99, "payload format invalid"}};
    return names.contains(reason) ? names.at(reason) : fmt::format("reason 0x{:02X}", reason);
}

/// What is wrong with the TLS set-up; nothing if the broker cannot even be reached.
std::optional<std::string> try_handshake(const config::Mqtt& config) {
    ERR_clear_error();
    const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
    if (config.ca_file.empty()) {
        SSL_CTX_set_default_verify_paths(context.get());
    } else if (SSL_CTX_load_verify_locations(context.get(), config.ca_file.c_str(), nullptr) != 1) {
        return fmt::format("ca_file {} holds no certificate in PEM form", config.ca_file.string());
    }
    const auto& key_file = config.key_file.empty() ? config.cert_file : config.key_file;
    SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
    if (!config.cert_file.empty() &&
        (SSL_CTX_use_certificate_chain_file(context.get(), config.cert_file.c_str()) != 1 ||
         SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(), SSL_FILETYPE_PEM) != 1)) {
        return fmt::format("cert_file and key_file are not a certificate and its unencrypted key in PEM form ({})",
                           last_tls_error());
    }
    SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);

    const std::unique_ptr<BIO, decltype(&BIO_free_all)> connection{BIO_new_ssl_connect(context.get()), BIO_free_all};
    SSL* tls = nullptr;
    BIO_get_ssl(connection.get(), &tls);
    SSL_set1_host(tls, config.host.c_str());
    SSL_ctrl(tls, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, const_cast<char*>(config.host.c_str()));
    BIO_set_conn_hostname(connection.get(), broker_address(config).c_str());
    constexpr int seconds = 1;
    const bool shaken = BIO_do_connect_retry(connection.get(), seconds, 20) == 1;

    const auto verification = SSL_get_verify_result(tls);
    if (verification == X509_V_ERR_HOSTNAME_MISMATCH || verification == X509_V_ERR_IP_ADDRESS_MISMATCH) {
        return fmt::format("its certificate is not for the name \"{}\"; use the name that it was issued for",
                           config.host);
    }
    if (verification != X509_V_OK) {
        return fmt::format("its certificate is not trusted ({}); check ca_file, and this machine's clock",
                           X509_verify_cert_error_string(verification));
    }
    if (shaken || SSL_get0_peer_certificate(tls) != nullptr) {
        return "it ended the connection after the TLS handshake; it may want another client certificate "
               "(cert_file, key_file). " +
               advise_on_hang_up(config);
    }
    if (BIO_number_written(BIO_next(connection.get())) > 0) {
        return std::string{"that port does not speak TLS; use mqtt:// or ws://, or the broker's TLS port"};
    }
    return std::nullopt;
}

}  // namespace

std::string broker_address(const config::Mqtt& config) {
    const bool ipv6 = config.host.find(':') != std::string::npos && !config.host.starts_with('[');
    return fmt::format("{}:{}", ipv6 ? '[' + config.host + ']' : config.host, config.port);
}

std::string explain_failure(const config::Mqtt& config, int code) {
    const auto broker = "the broker at " + broker_address(config);
    switch (code) {
        case 0:
            break;
        case 0x01:
        case 0x84:
            return broker + " does not speak this version of MQTT; set mqtt.version to \"3.1.1\" or \"5\"";
        case 0x02:  // Mosquitto gives this code for both.
            return fmt::format(
                "{} refused the client id \"{}\" or the keep-alive; set mqtt.client_id, or a shorter mqtt.keep_alive",
                broker, config.client_id);
        case 0x85:
            return fmt::format("{} refused the client id \"{}\"; set mqtt.client_id", broker, config.client_id);
        case 0x04:
        case 0x05:
        case 0x86:
        case 0x87:
            return broker + " refused the login; " +
                   (config.username.empty() ? "set mqtt.username and mqtt.password"
                                            : "check mqtt.username and mqtt.password");
        default:
            return fmt::format("{} refused the connection with code 0x{:02X}; see its log", broker, code);
    }
    const auto trouble = config.tls ? try_handshake(config) : try_tcp(config);
    return fmt::format("cannot connect to {}: {}", broker,
                       trouble.value_or("check that it runs, and mqtt.url. The bridge keeps trying"));
}

std::string explain_loss(const config::Mqtt& config, int reason) {
    const auto lost = "lost the connection to the broker at " + broker_address(config);
    if (reason == session_taken_over) {
        return fmt::format(
            "{}. Another client has the client id \"{}\"; give each bridge its own mqtt.base_topic, and its own "
            "mqtt.client_id if that is set",
            lost, config.client_id);
    }
    return fmt::format("{}{}. If this repeats, see the broker's log", lost,
                       reason != 0 ? " (" + name_of_reason(reason) + ")" : "");
}

std::string explain_set_aside(const config::Mqtt& config, const Message& message, int reason) {
    const auto& topic = *message.topic;
    const auto* fate = message.kind == Message::Kind::delivery ? "The records of this log wait in the outbox"
                       : message.kind == Message::Kind::result ? "It is dropped after three tries"
                                                               : "It is set aside and tried again later";
    if (reason == too_large_to_send) {
        return fmt::format(
            "a message on {} is too large for the broker. {}; raise the broker's limit on the size of packets, "
            "and mqtt.max_packet_size if that is set, or exclude points",
            topic, fate);
    }
    if (reason != 0) {
        return fmt::format("the broker refused a message on {}: {}. {}; check the broker's access rules and limits",
                           topic, name_of_reason(reason), fate);
    }
    return fmt::format(
        "the broker hangs up whenever it gets a message on {}. {}; check the broker's access rules and limits{}", topic,
        fate,
        config.version == config::Mqtt::Version::v5
            ? ""
            : ". MQTT 3.1.1 cannot announce limits, so set mqtt.max_packet_size, mqtt.retain or mqtt.max_qos to match");
}

std::string explain_limits(const Limits& limits) {
    const std::string retain =
        limits.retain
            ? ""
            : "messages are not retained, so a new subscriber sees no value or availability until it is sent again";
    const std::string qos = limits.qos > 0 ? ""
                                           : "only QoS 0 is used, so records and results are not acknowledged, and "
                                             "those under way when a connection breaks are lost with no gap record";
    return retain + (retain.empty() || qos.empty() ? "" : "; ") + qos;
}

}  // namespace m2m::mqtt
