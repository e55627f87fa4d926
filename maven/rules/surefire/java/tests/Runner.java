package bygg.tests;

import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;

/** Starts and ends a JVM that runs tests, whichever framework they use. */
abstract class Runner {
  final RunnerArguments arguments;
  final Journal journal;
  final Progress progress;

  Runner(String argumentsFile) throws IOException {
    arguments = new RunnerArguments(argumentsFile);
    journal = new Journal(arguments.one("journal"));
    progress = new Progress(journal);
  }

  abstract void open() throws Exception;

  abstract boolean hasTests(Class<?> candidate);

  abstract void run(List<Class<?>> classes) throws Exception;

  abstract void close() throws Exception;

  /** Ends the JVM, as tests may leave threads running. */
  final void main() {
    try {
      prepare();
      open();
      try {
        work();
      } finally {
        progress.shared();
        close();
      }
      journal.write(null, "done");
    } catch (Throwable thrown) {
      journal.write(null, "broken", "thrown", thrown);
    }
    progress.done();
    exit(arguments.number("exitSeconds"));
  }

  private void prepare() throws IOException {
    new ThreadDumper(arguments.one("dumpRequest"), journal).start();
    // As with Surefire, the JVM is up before it has these, so that none of them changes how it starts.
    List<String> names = arguments.all("propertyName");
    List<String> values = arguments.all("propertyValue");
    for (int i = 0; i < names.size(); i++) System.setProperty(names.get(i), values.get(i));
    ClassLoader.getSystemClassLoader().setDefaultAssertionStatus(arguments.flag("assertions"));
    Properties properties = System.getProperties();
    // The observer would take a lookup by name for a read by the tests.
    for (Map.Entry<Object, Object> entry : properties.entrySet()) {
      journal.write(null, "property", "name", entry.getKey().toString(), "value", entry.getValue().toString());
    }
    System.setOut(journal.stream("out", progress));
    System.setErr(journal.stream("err", progress));
  }

  private void work() throws Exception {
    List<Class<?>> classes = new ArrayList<>();
    Set<String> withoutTests = new LinkedHashSet<>();
    for (String name : arguments.all("class")) {
      withoutTests.add(Progress.ownerOf(name));
      progress.discover(Progress.ownerOf(name));
      Class<?> candidate = ClassLoader.getSystemClassLoader().loadClass(name);
      if (hasTests(candidate)) classes.add(candidate);
    }
    progress.prepare();
    withoutTests.removeAll(ownersOf(classes));
    for (String owner : withoutTests) progress.complete(owner);
    // Where Surefire hands out the classes one by one, it starts no JVM for those without tests.
    if (!classes.isEmpty() || !arguments.flag("oneByOne")) run(classes);
  }

  /** Has an entry for each class, so an owner may repeat. */
  static List<String> ownersOf(List<Class<?>> classes) {
    List<String> owners = new ArrayList<>();
    for (Class<?> type : classes) owners.add(Progress.ownerOf(type.getName()));
    return owners;
  }

  private static void exit(long patienceSeconds) {
    Thread watch =
        new Thread("bygg-exit") {
          @Override
          public void run() {
            try {
              Thread.sleep(patienceSeconds * 1000);
              // A shutdown hook is stuck.
              Runtime.getRuntime().halt(0);
            } catch (InterruptedException e) {
              interrupt();
            }
          }
        };
    watch.setDaemon(true);
    watch.start();
    // A test may have left the flag set, and the JVM would then not wait for the hooks.
    Thread.interrupted();
    System.exit(0);
  }
}
