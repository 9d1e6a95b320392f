-- A state_dir as the first release leaves it. Every later release must open this. Never edit it: add a file for a new format.
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA journal_mode = WAL;
PRAGMA user_version = 1;

CREATE TABLE outbox (position INTEGER PRIMARY KEY, device TEXT NOT NULL, log TEXT NOT NULL, lost INTEGER NOT NULL,
                     checksum INTEGER NOT NULL, payload TEXT NOT NULL);
CREATE TABLE waiting (device TEXT, log TEXT, records INTEGER NOT NULL, entries INTEGER NOT NULL,
                      bytes INTEGER NOT NULL, PRIMARY KEY (device, log)) WITHOUT ROWID;
CREATE TABLE offered (position INTEGER NOT NULL);
CREATE TABLE texts (kind TEXT, owner TEXT, key TEXT, text TEXT NOT NULL, PRIMARY KEY (kind, owner, key)) WITHOUT ROWID;

INSERT INTO outbox VALUES (41, 'main', 'event', 0, 1902746665,
  '{"id":"main/event/0/1050","device":"main","time":"2026-03-01T11:59:58.120Z","event_type":"input_closed","sequence":1050,"input":3}');
INSERT INTO outbox VALUES (42, 'main', 'event', 7, 3223645415,
  '{"id":"main/event/5f0c2a9e41d7b386/2","device":"main","time":"2026-03-01T12:00:00.000Z","event_type":"gap","lost":7,"reason":"outbox_full"}');
INSERT INTO outbox VALUES (50, 'hall', 'window', 0, 3414300273,
  '{"id":"hall/window/5f0c2a9e41d7b386/3","device":"hall","time":"2026-03-01T12:01:00.000Z","event_type":"window","samples":1}');
INSERT INTO waiting VALUES ('main', 'event', 2, 8, 335);
INSERT INTO waiting VALUES ('hall', 'window', 1, 1, 157);
INSERT INTO offered VALUES (41);
INSERT INTO texts VALUES
  ('cursor', 'main', 'event', 'any text of its reader'),
  ('note', 'home_assistant', 'main', 'any text of its owner'),
  ('seen', 'main', 'voltage_max', '241.3'),
  ('seen', 'main', 'voltage_min', 'null'),
  ('seen', 'main', 'input_3', 'true'),
  ('seen', 'main', 'tariff', '2'),
  ('seen', 'main', 'energy', '1234.5@1772366400000'),
  ('seen', 'main', 'limit/voltage/high', 'raised'),
  ('stand_in', '', 'main/command',
   '{"id":"main/command/5f0c2a9e41d7b386/4","device":"main","time":"2026-03-01T12:02:00.000Z","event_type":"unknown"}');
