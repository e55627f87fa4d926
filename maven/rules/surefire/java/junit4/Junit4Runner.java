package bygg.tests;

import java.io.IOException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.List;
import org.junit.Test;
import org.junit.runner.Description;
import org.junit.runner.Request;
import org.junit.runner.Result;
import org.junit.runner.RunWith;
import org.junit.runner.manipulation.Filter;
import org.junit.runner.notification.Failure;
import org.junit.runner.notification.RunNotifier;

/** Runs JUnit 4's classes, and those in the style of JUnit 3. */
public final class Junit4Runner extends Runner {
  private static final String NOTHING_LEFT = "initializationError(" + Filter.class.getName() + ")";

  private final MethodPatterns patterns = new MethodPatterns(arguments);

  private Junit4Runner(String ordersFile) throws IOException {
    super(ordersFile);
  }

  public static void main(String[] arguments) throws IOException {
    new Junit4Runner(arguments[0]).main();
  }

  @Override
  void open() {}

  @Override
  void close() {}

  @Override
  boolean hasTests(Class<?> candidate) {
    if (Modifier.isAbstract(candidate.getModifiers())) return false;
    if (junit.framework.Test.class.isAssignableFrom(candidate) || hasSuite(candidate)) return true;
    if (candidate.isAnnotationPresent(RunWith.class)) return true;
    for (Class<?> type = candidate; type != null; type = type.getSuperclass()) {
      for (Method method : type.getDeclaredMethods()) {
        if (method.isAnnotationPresent(Test.class)) return true;
      }
    }
    return false;
  }

  private static boolean hasSuite(Class<?> candidate) {
    try {
      Method suite = candidate.getMethod("suite");
      return Modifier.isStatic(suite.getModifiers())
          && junit.framework.Test.class.isAssignableFrom(suite.getReturnType());
    } catch (NoSuchMethodException e) {
      return false;
    }
  }

  @Override
  void run(List<Class<?>> classes) {
    Result result = new Result();
    RunNotifier notifier = new RunNotifier();
    notifier.addListener(new Junit4Listener(journal, progress));
    notifier.addListener(result.createListener());
    notifier.fireTestRunStarted(Description.createSuiteDescription("tests"));
    List<String> waiting = ownersOf(classes);
    progress.ready();
    for (Class<?> type : classes) {
      String name = type.getName();
      String owner = waiting.remove(0);
      progress.start(owner);
      journal.write(owner, "classStarted", "name", name);
      try {
        Request request = Request.aClass(type);
        if (!patterns.isEmpty()) request = request.filterWith(filter());
        org.junit.runner.Runner runner = request.getRunner();
        if (holdsTests(runner.getDescription())) runner.run(notifier);
      } catch (Throwable thrown) {
        journal.write(owner, "case", "outcome", "error", "className", name, "display", name, "thrown", thrown);
      }
      journal.write(owner, "classEnded", "name", name);
      progress.end(owner);
      if (!waiting.contains(owner)) progress.complete(owner);
    }
    progress.shared();
    notifier.fireTestRunFinished(result);
    for (Failure failure : result.getFailures()) {
      if (failure.getDescription().equals(Description.TEST_MECHANISM)) {
        throw new IllegalStateException("a listener of JUnit failed", failure.getException());
      }
    }
  }

  /** Where a filter leaves nothing of a class, JUnit puts a failing test in its place. */
  private static boolean holdsTests(Description description) {
    for (Description child : description.getChildren()) {
      if (holdsTests(child)) return true;
    }
    return description.isTest() && !NOTHING_LEFT.equals(description.getDisplayName());
  }

  private Filter filter() {
    return new Filter() {
      @Override
      public boolean shouldRun(Description description) {
        if (description.isSuite()) return true;
        String display = description.getDisplayName();
        int open = display.lastIndexOf('(');
        return open > 0 && patterns.selects(Junit4Listener.classOf(description), display.substring(0, open));
      }

      @Override
      public String describe() {
        return "-Dtest";
      }
    };
  }
}
