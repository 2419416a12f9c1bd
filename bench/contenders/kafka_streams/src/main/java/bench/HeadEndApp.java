package bench;

import static bench.Setup.json;

import bench.HeadEndJob.Accrual;
import bench.HeadEndJob.Event;
import bench.HeadEndJob.Row;
import java.io.IOException;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.GlobalKTable;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.processor.api.FixedKeyProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyProcessorContext;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Readings keyed by meter: a join to the meter's account, then a repartition through `inbox`, on
 * which the accounts also arrive. Arguments: BROKER PREFIX DATA_DIR MARKET_FILE
 */
public final class HeadEndApp {
  private static final String STORE = "rows";

  public record Listing(String account, double multiplier) {}

  /** A reading on its way to its account, with the multiplier applied. */
  public record Joined(String account, String start, Double[] kwh, boolean estimated) {}

  public static void main(String[] arguments) throws IOException {
    String prefix = arguments[1];
    HeadEndJob job = Setup.market(arguments, HeadEndJob.class);

    StreamsBuilder builder = new StreamsBuilder();
    // A partitioned table would cost a second repartition, as readings are not placed by murmur2.
    GlobalKTable<String, Listing> meters =
        builder.globalTable(
            prefix + ".meters",
            Materialized.<String, Listing>as(Stores.inMemoryKeyValueStore("meters"))
                .withKeySerde(Serdes.String())
                .withValueSerde(json(Listing.class))
                .withCachingDisabled());
    builder.stream(prefix + ".readings", Consumed.with(Serdes.String(), json(Event.class)))
        .join(meters, (meter, reading) -> meter, HeadEndApp::join)
        .selectKey((meter, joined) -> joined.account())
        .to(prefix + ".inbox", Produced.with(Serdes.String(), json(Joined.class)));

    builder.addStateStore(
        Stores.keyValueStoreBuilder(
            Stores.inMemoryKeyValueStore(STORE), Serdes.String(), json(Row.class)));
    builder.stream(prefix + ".inbox", Consumed.with(Serdes.String(), json(Event.class)))
        .processValues(() -> new Accruer(job), STORE)
        .to(prefix + ".accruals", Produced.with(Serdes.String(), json(Accrual.class)));

    Setup.start(builder, arguments);
  }

  private static Joined join(Event reading, Listing listing) {
    Double[] kwh = reading.kwh().clone();
    for (int index = 0; index < kwh.length; index++) {
      if (kwh[index] != null) {
        kwh[index] *= listing.multiplier();
      }
    }
    return new Joined(listing.account(), reading.start(), kwh, reading.estimated());
  }

  private static final class Accruer implements FixedKeyProcessor<String, Event, Accrual> {
    private final HeadEndJob job;
    private FixedKeyProcessorContext<String, Accrual> context;
    private KeyValueStore<String, Row> rows;

    Accruer(HeadEndJob job) {
      this.job = job;
    }

    @Override
    public void init(FixedKeyProcessorContext<String, Accrual> context) {
      this.context = context;
      rows = context.getStateStore(STORE);
    }

    @Override
    public void process(FixedKeyRecord<String, Event> message) {
      if ("account".equals(message.value().type())) {
        rows.put(message.key(), job.openAccount(message.value()));
        return;
      }
      Row row = rows.get(message.key());
      if (job.add(row, message.value())) {
        rows.put(message.key(), row);
        context.forward(message.withValue(job.accrual(message.key(), row)));
      }
    }
  }
}
