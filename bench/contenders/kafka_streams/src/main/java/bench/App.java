package bench;

import static bench.Setup.json;

import java.io.IOException;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.processor.api.FixedKeyProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyProcessorContext;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** Readings keyed by account. Arguments: BROKER PREFIX DATA_DIR MARKET_FILE */
public final class App {
  private static final String STORE = "rows";

  public static void main(String[] arguments) throws IOException {
    String prefix = arguments[1];
    Job job = Setup.market(arguments, Job.class);

    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
            Stores.inMemoryKeyValueStore(STORE), Serdes.String(), json(Job.Row.class)));
    builder.stream(prefix + ".readings", Consumed.with(Serdes.String(), json(Job.Event.class)))
        .processValues(() -> new Accruer(job), STORE)
        .to(prefix + ".accruals", Produced.with(Serdes.String(), json(Job.Accrual.class)));

    Setup.start(builder, arguments);
  }

  private static final class Accruer implements FixedKeyProcessor<String, Job.Event, Job.Accrual> {
    private final Job job;
    private FixedKeyProcessorContext<String, Job.Accrual> context;
    private KeyValueStore<String, Job.Row> rows;

    Accruer(Job job) {
      this.job = job;
    }

    @Override
    public void init(FixedKeyProcessorContext<String, Job.Accrual> context) {
      this.context = context;
      rows = context.getStateStore(STORE);
    }

    @Override
    public void process(FixedKeyRecord<String, Job.Event> message) {
      if (message.value().type().equals("account")) {
        rows.put(message.key(), Job.openAccount(message.value()));
        return;
      }
      Job.Row row = rows.get(message.key());
      Job.Accrual accrual = job.add(row, message.value());
      if (accrual != null) {
        rows.put(message.key(), row);
        context.forward(message.withValue(accrual));
      }
    }
  }
}
