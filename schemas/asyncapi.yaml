asyncapi: 3.0.0
info:
  title: margind
  version: 1.1.0
  description: |
    Trades and parameters in, margin calls out, over NATS JetStream. Each message is one JSON object.
    Inputs are stored in the stream MARGIN_IN, and outputs in MARGIN_OUT.
    Publishers must leave the Nats-Msg-Id header out, or set it to <account>:<id>. Consumers must filter by subject.
defaultContentType: application/json

servers:
  local:
    host: 127.0.0.1:4222
    protocol: nats

channels:
  accountInputs:
    address: margin.v1.in.account.{account}
    description: What the clearing platform publishes.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      trade.executed: {$ref: '#/components/messages/trade.executed'}
      trade.cancelled: {$ref: '#/components/messages/trade.cancelled'}
      collateral.moved: {$ref: '#/components/messages/collateral.moved'}
      position.set: {$ref: '#/components/messages/position.set'}
      withdrawal.requested: {$ref: '#/components/messages/withdrawal.requested'}
      settlement.delayed: {$ref: '#/components/messages/settlement.delayed'}
  newLogRules:
    address: margin.v1.in.rules
    description: The adoption with which a worker starts a new log. Any other event is rejected here.
    messages:
      rules.adopted: {$ref: '#/components/messages/rules.adopted'}
  marketInputs:
    address: margin.v1.in.market
    description: What risk and operations publish.
    messages:
      parameters.changed: {$ref: '#/components/messages/parameters.changed'}
      instruments.listed: {$ref: '#/components/messages/instruments.listed'}
      prices.updated: {$ref: '#/components/messages/prices.updated'}
      collateral.valued: {$ref: '#/components/messages/collateral.valued'}
      calendar.changed: {$ref: '#/components/messages/calendar.changed'}
      policy.changed: {$ref: '#/components/messages/policy.changed'}
      day.started: {$ref: '#/components/messages/day.started'}
      rules.adopted: {$ref: '#/components/messages/rules.adopted'}
      contracts.adjusted: {$ref: '#/components/messages/contracts.adjusted'}
      event.voided: {$ref: '#/components/messages/event.voided'}
      log.archived: {$ref: '#/components/messages/log.archived'}
      addons.changed: {$ref: '#/components/messages/addons.changed'}
      house.configured: {$ref: '#/components/messages/house.configured'}
      riskfile.published: {$ref: '#/components/messages/riskfile.published'}
  calls:
    address: margin.v1.out.call.{account}
    description: Margin calls, in order for each account.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      call.raised: {$ref: '#/components/messages/call.raised'}
      call.updated: {$ref: '#/components/messages/call.updated'}
      call.cleared: {$ref: '#/components/messages/call.cleared'}
  statements:
    address: margin.v1.out.statement.{account}
    description: One statement for each account and business day.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      statement.issued: {$ref: '#/components/messages/statement.issued'}
  accountAlerts:
    address: margin.v1.out.alert.account.{account}
    description: Alerts about an account's events.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      trade.parked: {$ref: '#/components/messages/trade.parked'}
      event.rejected: {$ref: '#/components/messages/event.rejected'}
  marketAlerts:
    address: margin.v1.out.alert.market
    description: Alerts about events that belong to no account.
    messages:
      event.rejected: {$ref: '#/components/messages/event.rejected'}
  accountDoubts:
    address: margin.v1.out.doubt.account.{account}
    description: Doubts about an account's events and positions.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      data.doubted: {$ref: '#/components/messages/data.doubted'}
  marketDoubts:
    address: margin.v1.out.doubt.market
    description: Doubts about a market event's own content.
    messages:
      data.doubted: {$ref: '#/components/messages/data.doubted'}
  withdrawals:
    address: margin.v1.out.withdrawal.{account}
    description: One answer to each withdrawal request.
    parameters:
      account: {$ref: '#/components/parameters/account'}
    messages:
      withdrawal.approved: {$ref: '#/components/messages/withdrawal.approved'}
      withdrawal.refused: {$ref: '#/components/messages/withdrawal.refused'}
  accountQueries:
    address: margin.v1.query.account.{account}
    description: Requests for an account's explained figures. Only the worker that owns the account answers.
    parameters:
      account: {$ref: '#/components/parameters/queriedAccount'}
    messages:
      empty: {$ref: '#/components/messages/empty'}
  whatIfQueries:
    address: margin.v1.query.whatif.{account}
    description: Requests to try events on a copy of an account. Only the worker that owns the account answers.
    parameters:
      account: {$ref: '#/components/parameters/queriedAccount'}
    messages:
      whatIfRequest: {$ref: '#/components/messages/whatIfRequest'}
  statusQueries:
    address: margin.v1.query.status
    description: Requests for the workers' state. Every worker answers.
    messages:
      empty: {$ref: '#/components/messages/empty'}
  trialQueries:
    address: margin.v1.query.trial
    description: Requests to try events on a copy of the whole book. One worker answers.
    messages:
      trialRequest: {$ref: '#/components/messages/trialRequest'}
  upgradeQueries:
    address: margin.v1.query.upgrade
    description: The step of 'margind upgrade' that closes the partitions to earlier releases, for good. Every worker answers.
    messages:
      upgrade: {$ref: '#/components/messages/upgrade'}
  replies:
    address: null
    description: |
      The request's reply subject. While an account has no owner no reply comes, so ask again.
      A reply that would exceed max_payload is compressed, and has the header Content-Encoding: gzip.
    messages:
      accountReply: {$ref: '#/components/messages/accountReply'}
      whatIfReply: {$ref: '#/components/messages/whatIfReply'}
      statusReply: {$ref: '#/components/messages/statusReply'}
      trialReply: {$ref: '#/components/messages/trialReply'}
      upgrade: {$ref: '#/components/messages/upgrade'}
      errorReply: {$ref: '#/components/messages/errorReply'}

operations:
  receiveAccountInputs:
    action: receive
    channel: {$ref: '#/channels/accountInputs'}
  receiveMarketInputs:
    action: receive
    channel: {$ref: '#/channels/marketInputs'}
  startLog:
    action: send
    channel: {$ref: '#/channels/newLogRules'}
  sendCalls:
    action: send
    channel: {$ref: '#/channels/calls'}
  sendStatements:
    action: send
    channel: {$ref: '#/channels/statements'}
  sendAccountAlerts:
    action: send
    channel: {$ref: '#/channels/accountAlerts'}
  sendMarketAlerts:
    action: send
    channel: {$ref: '#/channels/marketAlerts'}
  sendAccountDoubts:
    action: send
    channel: {$ref: '#/channels/accountDoubts'}
  sendMarketDoubts:
    action: send
    channel: {$ref: '#/channels/marketDoubts'}
  sendWithdrawals:
    action: send
    channel: {$ref: '#/channels/withdrawals'}
  answerAccount:
    action: receive
    channel: {$ref: '#/channels/accountQueries'}
    reply:
      channel: {$ref: '#/channels/replies'}
      messages:
        - $ref: '#/channels/replies/messages/accountReply'
        - $ref: '#/channels/replies/messages/errorReply'
  answerWhatIf:
    action: receive
    channel: {$ref: '#/channels/whatIfQueries'}
    reply:
      channel: {$ref: '#/channels/replies'}
      messages:
        - $ref: '#/channels/replies/messages/whatIfReply'
        - $ref: '#/channels/replies/messages/errorReply'
  answerTrial:
    action: receive
    channel: {$ref: '#/channels/trialQueries'}
    reply:
      channel: {$ref: '#/channels/replies'}
      messages:
        - $ref: '#/channels/replies/messages/trialReply'
        - $ref: '#/channels/replies/messages/errorReply'
  answerUpgrade:
    action: receive
    channel: {$ref: '#/channels/upgradeQueries'}
    reply:
      channel: {$ref: '#/channels/replies'}
      messages:
        - $ref: '#/channels/replies/messages/upgrade'
        - $ref: '#/channels/replies/messages/errorReply'
  answerStatus:
    action: receive
    channel: {$ref: '#/channels/statusQueries'}
    reply:
      channel: {$ref: '#/channels/replies'}
      messages:
        - $ref: '#/channels/replies/messages/statusReply'

components:
  parameters:
    account:
      description: 1 to 64 ASCII letters, digits, underscores or hyphens.
      location: $message.payload#/account
    queriedAccount:
      description: The account to answer for.
  messages:
    trade.executed:
      name: trade.executed
      summary: One account's side of a trade.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/trade.executed.json'}
    trade.cancelled:
      name: trade.cancelled
      summary: Undoes a trade of the same account.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/trade.cancelled.json'}
    collateral.moved:
      name: collateral.moved
      summary: A deposit or a withdrawal.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/collateral.moved.json'}
    parameters.changed:
      name: parameters.changed
      summary: Sets a market's margin parameters from a date on.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/parameters.changed.json'}
    instruments.listed:
      name: instruments.listed
      summary: Describes certificates, funds and bonds, which take their margin from a series or a rule.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/instruments.listed.json'}
    prices.updated:
      name: prices.updated
      summary: Carries a market's prices, volatilities and risk arrays.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/prices.updated.json'}
    collateral.valued:
      name: collateral.valued
      summary: Prices collateral assets.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/collateral.valued.json'}
    calendar.changed:
      name: calendar.changed
      summary: Sets the weekdays on which the exchange is closed.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/calendar.changed.json'}
    policy.changed:
      name: policy.changed
      summary: Sets when calls are made and when they fall due. An absent field stays as it is.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/policy.changed.json'}
    day.started:
      name: day.started
      summary: Ends one business day and starts the next.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/day.started.json'}
    position.set:
      name: position.set
      summary: States an account's net position in a contract. The difference is booked at the price.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/position.set.json'}
    withdrawal.requested:
      name: withdrawal.requested
      summary: Takes collateral out, if the account can spare it.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/withdrawal.requested.json'}
    settlement.delayed:
      name: settlement.delayed
      summary: Moves a cash position, or part of it, to a later settlement date.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/settlement.delayed.json'}
    rules.adopted:
      name: rules.adopted
      summary: Puts the log under an edition of the rules, from this event on.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/rules.adopted.json'}
    contracts.adjusted:
      name: contracts.adjusted
      summary: Carries a market's splits, new ISINs, renames, moved expiries and adjusted strikes.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/contracts.adjusted.json'}
    event.voided:
      name: event.voided
      summary: Undoes an accepted market event.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/event.voided.json'}
    log.archived:
      name: log.archived
      summary: Says that older days are leaving the streams, and can no longer be voided.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/log.archived.json'}
    addons.changed:
      name: addons.changed
      summary: Sets or ends named extra margin.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/addons.changed.json'}
    house.configured:
      name: house.configured
      summary: Sets the house's currency and time zone, before the first business day.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/house.configured.json'}
    riskfile.published:
      name: riskfile.published
      summary: One part of a clearing house's risk file, which takes effect when all have arrived.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/riskfile.published.json'}
    call.raised:
      name: call.raised
      summary: An account has a shortfall, and must pay it.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/call.raised.json'}
    call.updated:
      name: call.updated
      summary: The amount of an open call has changed.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/call.updated.json'}
    call.cleared:
      name: call.cleared
      summary: The shortfall is gone, and the call closed.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/call.cleared.json'}
    statement.issued:
      name: statement.issued
      summary: An account's settlement for the day that ended, with its figures after the roll.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/statement.issued.json'}
    trade.parked:
      name: trade.parked
      summary: A trade cannot be margined yet. It is booked as soon as it can be.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/trade.parked.json'}
    event.rejected:
      name: event.rejected
      summary: An input was refused, and changed nothing.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/event.rejected.json'}
    data.doubted:
      name: data.doubted
      summary: An input was applied, wholly or in part, but someone should look.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/data.doubted.json'}
    withdrawal.approved:
      name: withdrawal.approved
      summary: The collateral that was asked for has been taken out.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/withdrawal.approved.json'}
    withdrawal.refused:
      name: withdrawal.refused
      summary: The collateral that was asked for stays.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './events/withdrawal.refused.json'}
    empty:
      summary: A request with no body.
    whatIfRequest:
      summary: Up to 2000 input events. in_force_now applies parameter changes whatever their effective date.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './queries/whatif.request.json'}
    accountReply:
      summary: The account's figures and all their parts, with the input sequence that they reflect.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './queries/account.reply.json'}
    whatIfReply:
      summary: The same after the events, with the figures before, and the calls and alerts that they would cause.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './queries/whatif.reply.json'}
    statusReply:
      summary: One worker's partitions and progress.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './queries/status.reply.json'}
    trialRequest:
      summary: A line of settings, which may be {}, and then input events as JSON Lines.
      description: |
        max_accounts has the events tried on the markets alone if the book is larger, and ends the trial at a void.
        patience_ms limits the work.
        Events that exceed one message are cut anywhere into parts with the same id. Each part gives its offset
        in bytes, and all but the last say "more": true, and are answered with {}.
      contentType: application/jsonl
      payload: {type: string}
    trialReply:
      summary: The rejections and doubts that the events would cause, and their impact on the calls.
      payload:
        schemaFormat: application/schema+json;version=draft-07
        schema: {$ref: './queries/trial.reply.json'}
    upgrade:
      summary: The edition that is about to be adopted.
      payload:
        type: object
        required: [edition]
        properties:
          edition: {type: integer, minimum: 2}
    errorReply:
      summary: A request that cannot be answered.
      headers:
        type: object
        properties:
          Nats-Service-Error-Code: {type: string, enum: ['400', '404', '413', '500', '503']}
      payload:
        type: object
        required: [error]
        properties:
          error: {type: string}
