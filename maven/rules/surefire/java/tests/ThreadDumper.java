package bygg.tests;

import java.io.FileInputStream;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadInfo;

/**
 * Writes the stacks of all threads to the journal once the worker puts a byte in a file, as it does before it stops
 * this JVM. A signal would not do, because the worker may know only the sandbox or the tracer around the JVM.
 */
final class ThreadDumper extends Thread {
  private static final long POLL_MS = 200;

  private final FileInputStream request;
  private final Journal journal;

  ThreadDumper(String path, Journal journal) throws IOException {
    // It stays out of the tests' thread group, whose threads some of them count or interrupt.
    super(Thread.currentThread().getThreadGroup().getParent(), "bygg-thread-dumper");
    request = new FileInputStream(path);
    this.journal = journal;
    setDaemon(true);
  }

  @Override
  public void run() {
    try {
      while (request.available() == 0) Thread.sleep(POLL_MS);
      journal.write(null, "threads", "text", dump());
    } catch (IOException | InterruptedException e) {
      // The worker does not wait long for an answer.
    }
  }

  private String dump() {
    StringBuilder text = new StringBuilder();
    for (ThreadInfo thread : ManagementFactory.getThreadMXBean().dumpAllThreads(false, false)) {
      if (thread.getThreadName().equals(getName()) || thread.getStackTrace().length == 0) continue;
      text.append('"').append(thread.getThreadName()).append("\" ").append(thread.getThreadState());
      if (thread.getLockName() != null) text.append(" on ").append(thread.getLockName());
      if (thread.getLockOwnerName() != null) text.append(", held by \"").append(thread.getLockOwnerName()).append('"');
      text.append('\n');
      for (StackTraceElement frame : thread.getStackTrace()) {
        // An exception's trace leaves out the frames of hidden classes too.
        if (!frame.getClassName().contains("/")) text.append("\tat ").append(frame).append('\n');
      }
    }
    return text.toString();
  }
}
