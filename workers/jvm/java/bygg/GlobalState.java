package bygg;

import java.io.File;
import java.io.PrintStream;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Locale;
import java.util.Properties;
import java.util.Set;
import java.util.TimeZone;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.ForkJoinWorkerThread;
import java.util.concurrent.locks.LockSupport;

/** A snapshot of the JVM's global state, taken before a request that runs the user's code. */
final class GlobalState {
  private static final int MAX_THREADS = 200;
  private static final int MAX_WAIT_MS = 100;

  private final Properties properties = (Properties) System.getProperties().clone();
  private final Locale locale = Locale.getDefault();
  private final TimeZone zone = TimeZone.getDefault();
  private final PrintStream out = System.out;
  private final PrintStream err = System.err;
  private final Set<Thread> threads = Thread.getAllStackTraces().keySet();
  /** This one folder is the JVM's working, home and temporary folder. */
  private final File folder = new File(System.getProperty("java.io.tmpdir"));

  /** What {@link #restore} found still running: "process", "thread" or null. */
  String leftRunning;

  /** Sends the standard streams to the log until {@link #restore}. */
  GlobalState(Log log) {
    System.setOut(log);
    System.setErr(log);
  }

  /** Returns false if the request left what cannot be undone: a thread, a process or a file. */
  boolean restore(boolean isObserved) {
    System.setOut(out);
    System.setErr(err);
    System.setProperties(properties);
    Locale.setDefault(locale);
    TimeZone.setDefault(zone);
    if (ProcessHandle.current().children().findAny().isPresent()) leftRunning = "process";
    Set<Thread> left = new HashSet<>(Thread.getAllStackTraces().keySet());
    left.removeAll(threads);
    // Plugins leave idle pools behind. A thread that waits for input is most likely a server.
    if (leftRunning == null && left.stream().anyMatch(GlobalState::isServing)) leftRunning = "thread";
    if (leftRunning != null) return false;
    if (isObserved) return Thread.activeCount() < MAX_THREADS;
    // The JDK's own pool, which parallel streams and many caches use, keeps its threads when it has no work.
    left.removeIf(GlobalState::isOfCommonPool);
    String[] files = folder.list();
    return files != null && files.length == 0 && left.isEmpty() && awaitIdleCommonPool();
  }

  private static boolean isOfCommonPool(Thread thread) {
    return thread instanceof ForkJoinWorkerThread && ((ForkJoinWorkerThread) thread).getPool() == ForkJoinPool.commonPool();
  }

  /** Polls, because awaitQuiescence would run the pool's tasks on this thread, and one of them may never end. */
  private static boolean awaitIdleCommonPool() {
    for (int ms = 0; ms < MAX_WAIT_MS && !ForkJoinPool.commonPool().isQuiescent(); ms++) LockSupport.parkNanos(1_000_000);
    return ForkJoinPool.commonPool().isQuiescent();
  }

  private static boolean isServing(Thread thread) {
    return thread.getState() == Thread.State.RUNNABLE
        && Arrays.stream(thread.getStackTrace()).anyMatch(frame -> frame.getClassName().matches("sun\\.nio\\.ch\\..*|java\\.net\\.ServerSocket"));
  }
}
