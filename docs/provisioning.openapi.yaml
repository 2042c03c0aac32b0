openapi: 3.0.3
info:
  title: stirgate provisioning API
  version: "1"
  description: Trunks, numbers and their history, reload and status. provisioning.md is the manual.
servers: [{url: "http://127.0.0.1:9090/api/v1"}]
security: [{token: []}]

paths:
  /status:
    get:
      operationId: getStatus
      summary: The state of this node
      responses:
        "200": {description: The state., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /reload:
    post:
      operationId: reload
      summary: Read the configuration, keys, roots and lists again, all or nothing
      parameters: [{$ref: "#/components/parameters/DryRun"}, {$ref: "#/components/parameters/Note"}]
      responses:
        "200": {description: What changed., content: {application/json: {schema: {$ref: "#/components/schemas/Reloaded"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /trunks:
    get:
      operationId: listTrunks
      summary: The trunks of the file and the database, by name
      parameters: [{$ref: "#/components/parameters/After"}, {$ref: "#/components/parameters/Limit"}]
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/TrunkPage"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /trunks/{name}:
    parameters: [{$ref: "#/components/parameters/Name"}]
    get:
      operationId: getTrunk
      summary: A trunk's keys, without its secrets
      responses:
        "200": {description: The keys., content: {application/json: {schema: {$ref: "#/components/schemas/Trunk"}}}}
        default: {$ref: "#/components/responses/Problem"}
    put:
      operationId: putTrunk
      summary: Add a trunk, or replace its keys
      description: A secret that is left out stays as it is, and so do the numbers.
      parameters: [{$ref: "#/components/parameters/DryRun"}, {$ref: "#/components/parameters/Note"}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Trunk"}}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        "201": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: deleteTrunk
      summary: Remove a trunk and its numbers
      parameters: [{$ref: "#/components/parameters/DryRun"}, {$ref: "#/components/parameters/Note"}]
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Problem"}
  /trunks/{name}/history:
    parameters: [{$ref: "#/components/parameters/Name"}]
    get:
      operationId: getTrunkHistory
      summary: The keys that a trunk has had
      parameters: [{$ref: "#/components/parameters/At"}]
      responses:
        "200": {$ref: "#/components/responses/History"}
        default: {$ref: "#/components/responses/Problem"}
  /numbers:
    get:
      operationId: listNumbers
      summary: The entries of the file and the database, by number
      parameters:
        - {name: trunk, in: query, description: Only this trunk's., schema: {type: string}}
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/NumberPage"}}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: postNumbers
      summary: Apply a list of numbers, all or nothing
      parameters:
        - {name: trunk, in: query, description: The list is for this trunk alone. Without it each row names its trunk., schema: {type: string}}
        - name: mode
          in: query
          description: With replace, the entries that are not listed are removed. They are the trunk's, or else all in the database.
          schema: {type: string, enum: [add, replace, remove], default: add}
        - $ref: "#/components/parameters/DryRun"
        - $ref: "#/components/parameters/Note"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: array
              maxItems: 1000000
              items:
                oneOf:
                  - {type: string, description: A number or a range. It needs the parameter trunk.}
                  - type: object
                    required: [number]
                    additionalProperties: false
                    properties: {number: {type: string}, trunk: {type: string}}
          text/csv: {schema: {type: string}}
          application/vnd.openxmlformats-officedocument.spreadsheetml.sheet: {schema: {type: string, format: binary}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Problem"}
  /numbers/{number}:
    parameters: [{$ref: "#/components/parameters/Number"}]
    get:
      operationId: getNumber
      summary: The trunk that holds a number most narrowly
      responses:
        "200": {description: The trunk and its entry., content: {application/json: {schema: {$ref: "#/components/schemas/Number"}}}}
        default: {$ref: "#/components/responses/Problem"}
    put:
      operationId: putNumber
      summary: Give a number or a range to a trunk, whoever had it in the database
      parameters: [{$ref: "#/components/parameters/DryRun"}, {$ref: "#/components/parameters/Note"}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [trunk], additionalProperties: false, properties: {trunk: {type: string}}}
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        "201": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: deleteNumber
      summary: Remove the entry for exactly this number or range
      parameters: [{$ref: "#/components/parameters/DryRun"}, {$ref: "#/components/parameters/Note"}]
      responses:
        "200": {$ref: "#/components/responses/Outcome"}
        default: {$ref: "#/components/responses/Problem"}
  /numbers/{number}/entitled:
    parameters: [{$ref: "#/components/parameters/Number"}]
    get:
      operationId: getEntitled
      summary: The trunks that get attestation A for a number
      responses:
        "200":
          description: Its holder, and those with it in caller_ids, but for peers and trunks with a lower max_attestation.
          content:
            application/json:
              schema:
                type: object
                required: [entitled]
                additionalProperties: false
                properties:
                  entitled:
                    type: array
                    items:
                      type: object
                      required: [trunk, by]
                      additionalProperties: false
                      properties:
                        trunk: {type: string}
                        by: {type: string, enum: [numbers, caller_ids]}
        default: {$ref: "#/components/responses/Problem"}
  /numbers/{number}/history:
    parameters: [{$ref: "#/components/parameters/Number"}]
    get:
      operationId: getNumberHistory
      summary: The trunks that have held a number
      parameters: [{$ref: "#/components/parameters/At"}]
      responses:
        "200": {$ref: "#/components/responses/History"}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: admin.api_token}

  parameters:
    Name: {name: name, in: path, required: true, schema: {type: string}}
    Number: {name: number, in: path, required: true, description: "+12025550100, or +12025550100..+12025550199.", schema: {type: string}}
    DryRun: {name: dry_run, in: query, description: Check and report but change nothing., schema: {type: boolean, default: false}}
    Note: {name: Stirgate-Note, in: header, description: Text for the history., schema: {type: string, maxLength: 200}}
    After: {name: after, in: query, description: The next of the page before., schema: {type: string}}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 100}}
    At: {name: at, in: query, description: "Only the periods that hold on a date (in UTC), at a time, or at an age such as 7d.", schema: {type: string}}

  responses:
    Outcome:
      description: The change is committed, and in force on this node.
      content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}
    History:
      description: The periods, the earliest first.
      content:
        application/json:
          schema:
            type: object
            required: [periods]
            additionalProperties: false
            properties: {periods: {type: array, items: {$ref: "#/components/schemas/Period"}}}
    Problem:
      description: A refusal (RFC 9457).
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    Texts: {type: array, items: {type: string}}
    Origin: {type: string, enum: [file, database]}
    Trunk:
      type: object
      description: Any key of a trunk in configuration.md, but those that name a file or an environment variable.
      required: [kind]
      additionalProperties: true
      properties:
        kind: {type: string, description: "peer, customer or core."}
        auth:
          type: object
          additionalProperties: true
          properties: {password: {type: string, writeOnly: true}}
    TrunkPage:
      type: object
      required: [trunks]
      additionalProperties: false
      properties:
        next: {type: string, description: Absent on the last page.}
        trunks:
          type: array
          items:
            type: object
            required: [name, origin, entries, settings]
            additionalProperties: false
            properties:
              name: {type: string}
              origin: {$ref: "#/components/schemas/Origin"}
              entries: {type: integer, description: How many numbers and ranges it has.}
              settings: {$ref: "#/components/schemas/Trunk"}
              fault: {type: string, description: Why this node does not serve it.}
    Number:
      type: object
      required: [number, trunk, entry, origin]
      additionalProperties: false
      properties:
        number: {type: string}
        trunk: {type: string}
        entry: {type: string, description: The number or range that holds it.}
        origin: {$ref: "#/components/schemas/Origin"}
    NumberPage:
      type: object
      required: [numbers]
      additionalProperties: false
      properties:
        next: {type: string, description: Absent on the last page.}
        numbers: {type: array, items: {$ref: "#/components/schemas/Number"}}
    Outcome:
      type: object
      description: The counts are of entries.
      required: [dry_run, revision, added, moved, removed, unchanged, warnings]
      additionalProperties: false
      properties:
        dry_run: {type: boolean}
        revision: {type: integer, format: int64}
        trunk: {type: string, enum: [added, changed, unchanged, removed]}
        added: {type: integer}
        moved: {type: integer, description: Taken from another trunk.}
        removed: {type: integer}
        unchanged: {type: integer}
        warnings: {$ref: "#/components/schemas/Texts"}
    Period:
      type: object
      required: [from, source, origin, trunk]
      additionalProperties: false
      properties:
        from: {type: string, format: date-time}
        until: {type: string, format: date-time, description: Absent while it holds.}
        source: {type: string, description: Who made the change that began it.}
        ended_by: {type: string}
        origin: {$ref: "#/components/schemas/Origin"}
        trunk: {type: string}
        entry: {type: string, description: In a number's history.}
        settings: {$ref: "#/components/schemas/Trunk"}
    Reloaded:
      type: object
      required: [dry_run, trunks_added, trunks_changed, trunks_removed, numbers_added, numbers_removed, need_restart, warnings]
      additionalProperties: false
      properties:
        dry_run: {type: boolean}
        trunks_added: {$ref: "#/components/schemas/Texts"}
        trunks_changed: {$ref: "#/components/schemas/Texts"}
        trunks_removed: {$ref: "#/components/schemas/Texts"}
        numbers_added: {type: integer, format: int64, description: A number that goes to another trunk is both added and removed.}
        numbers_removed: {type: integer, format: int64}
        need_restart: {$ref: "#/components/schemas/Texts"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Status:
      type: object
      required: [version, config, started, ready, trunks, entries, calls_in_setup, dialogs, database, hops_down, registrations, unregistered, warnings]
      additionalProperties: false
      properties:
        version: {type: string}
        config: {type: string, description: The path of the configuration file.}
        started: {type: string, format: date-time}
        ready: {type: boolean}
        trunks: {type: integer}
        entries: {type: integer}
        calls_in_setup: {type: integer}
        dialogs: {type: integer}
        database:
          type: object
          required: [kind, up, revision]
          additionalProperties: false
          properties:
            kind: {type: string, enum: [none, sqlite, postgresql]}
            up: {type: boolean}
            revision: {type: integer, format: int64, description: The one in force on this node.}
        signer_faults: {type: array, items: {type: string}, description: "Why a signer's calls would fail elsewhere or go unsigned, or why it is not renewed."}
        hops_down:
          type: array
          items:
            type: object
            required: [trunk, address]
            additionalProperties: false
            properties: {trunk: {type: string}, address: {type: string}}
        registrations:
          type: array
          items:
            type: object
            required: [trunk, contact, source, node, user_agent, expires]
            additionalProperties: false
            properties:
              trunk: {type: string}
              contact: {type: string, description: Empty for the flow of a trunk with nat.}
              source: {type: string}
              node: {type: string, description: The listener that holds the flow.}
              user_agent: {type: string}
              expires: {type: string, format: date-time}
        unregistered: {$ref: "#/components/schemas/Texts"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Problem:
      type: object
      required: [title, status, detail]
      additionalProperties: false
      properties:
        title: {type: string}
        status: {type: integer, enum: [400, 401, 404, 405, 409, 413, 429, 500, 503]}
        detail: {type: string, description: One fault a line.}
        errors:
          type: array
          items:
            type: object
            required: [message]
            additionalProperties: false
            properties:
              line: {type: integer, description: "A CSV's line, a sheet's row, or a JSON array's item, from 1."}
              message: {type: string}
