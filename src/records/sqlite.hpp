#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

struct sqlite3;
struct sqlite3_stmt;

/// SQLite's C interface as values that clean up after themselves.
namespace m2m::records::sqlite {

class Error : public std::runtime_error {
public:
    enum class Kind {
        passing,  ///< full, read-only, locked: the file is sound
        damage,
    };

    Error(Kind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}

    bool is_damage() const { return kind_ == Kind::damage; }

private:
    Kind kind_;
};

/// One run of a prepared statement.
class Query {
public:
    explicit Query(sqlite3_stmt* statement) : statement_(statement, &rewind) {}

    void bind(std::int64_t number);
    void bind(std::string_view text);

    /// Moves to the next row; false after the last.
    bool next();
    std::int64_t integer(int column) const;
    std::string text(int column) const;

private:
    static void rewind(sqlite3_stmt* statement);

    std::unique_ptr<sqlite3_stmt, void (*)(sqlite3_stmt*)> statement_;
    int bound_ = 0;
};

/// For one thread at a time. Every call may throw Error.
class Connection {
public:
    explicit Connection(const std::string& file);

    /// Statements that are run once.
    void script(const std::string& sql);

    /// `sql` is a literal, and is prepared only the first time.
    template <typename... Arguments>
    Query query(const char* sql, const Arguments&... arguments) {
        Query made{prepared(sql)};
        (made.bind(arguments), ...);
        return made;
    }

    template <typename... Arguments>
    void run(const char* sql, const Arguments&... arguments) {
        query(sql, arguments...).next();
    }

    /// The first column of the first row; 0 if there is none.
    std::int64_t integer(const char* sql);

    /// Whether closing folds the write-ahead log into the file. Off at first, so that a file that turns out to be
    /// damaged or of a newer format stays as it was.
    void tidy_on_close(bool tidy);
    bool is_read_only() const;
    /// Whether the file was deleted or renamed since it was opened.
    bool has_moved() const;
    void roll_back() noexcept;

private:
    sqlite3_stmt* prepared(const char* sql);

    std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
    std::map<const char*, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>> statements_;
};

/// Rolls back unless committed.
class Transaction {
public:
    explicit Transaction(Connection& connection) : connection_(connection) { connection_.run("BEGIN IMMEDIATE"); }
    ~Transaction() { connection_.roll_back(); }
    Transaction(const Transaction&) = delete;
    Transaction& operator=(const Transaction&) = delete;

    void commit() { connection_.run("COMMIT"); }

private:
    Connection& connection_;
};

}  // namespace m2m::records::sqlite
