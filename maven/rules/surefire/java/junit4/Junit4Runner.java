package bygg.tests;

import java.io.IOException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Consumer;
import org.junit.Test;
import org.junit.experimental.runners.Enclosed;
import org.junit.runner.Computer;
import org.junit.runner.Description;
import org.junit.runner.Request;
import org.junit.runner.Result;
import org.junit.runner.RunWith;
import org.junit.runner.manipulation.Filter;
import org.junit.runner.manipulation.NoTestsRemainException;
import org.junit.runner.notification.Failure;
import org.junit.runner.notification.RunListener;
import org.junit.runner.notification.RunNotifier;

/** Runs JUnit 4's classes, and those in the style of JUnit 3. */
public final class Junit4Runner extends Runner {
  private static final String NOTHING_LEFT = "initializationError(" + Filter.class.getName() + ")";

  private final MethodPatterns patterns = new MethodPatterns(arguments);
  private final GroupExpression groups = new GroupExpression(arguments);
  /** Null unless categories are selected. Surefire then has another provider, which makes its sets in another way. */
  private final ClassSetListener sets = groups.isEmpty() ? null : new ClassSetListener(journal, progress);
  private final RunNotifier notifier = new RunNotifier();
  /** Those that have not been rerun. */
  private final List<Failure> failures = Collections.synchronizedList(new ArrayList<>());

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
    if (Modifier.isAbstract(candidate.getModifiers())) {
      RunWith runner = candidate.getAnnotation(RunWith.class);
      return sets != null && runner != null && runner.value() == Enclosed.class;
    }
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
    notifier.addListener(sets == null ? new Junit4Listener(journal, progress) : sets);
    notifier.addListener(result.createListener());
    notifier.addListener(
        new RunListener() {
          @Override
          public void testFailure(Failure failure) {
            failures.add(failure);
          }
        });
    notifier.fireTestRunStarted(Description.createSuiteDescription("tests"));
    progress.ready();
    if (sets == null) {
      forEach(classes, this::runAsSet);
    } else {
      Filter selected = Filters.ofCategories(groups, patterns);
      forEach(classes, type -> runInSuite(type, selected));
      rerun(failed -> forEach(classes, type -> runInSuite(type, failed)));
    }
    progress.shared();
    notifier.fireTestRunFinished(result);
    for (Failure failure : result.getFailures()) {
      if (failure.getDescription().equals(Description.TEST_MECHANISM)) {
        throw new IllegalStateException("a listener of JUnit failed", failure.getException());
      }
    }
  }

  private void forEach(List<Class<?>> classes, Consumer<Class<?>> work) {
    List<String> waiting = ownersOf(classes);
    for (Class<?> type : classes) {
      String owner = waiting.remove(0);
      progress.start(owner);
      work.accept(type);
      progress.end(owner);
      if (!waiting.contains(owner)) progress.complete(owner);
    }
  }

  private void rerun(Consumer<Filter> work) {
    for (int left = arguments.number("reruns"); left > 0 && !failures.isEmpty(); left--) {
      Filter failed = Filters.ofFailures(failures);
      failures.clear();
      work.accept(failed);
    }
    failures.clear();
  }

  private void runAsSet(Class<?> type) {
    String name = type.getName();
    String owner = Progress.ownerOf(name);
    journal.write(owner, "classStarted", "name", name);
    try {
      Request request = Request.aClass(type);
      runIfAny(patterns.isEmpty() ? request : request.filterWith(Filters.ofMethods(patterns)));
      rerun(failed -> runIfAny(Request.aClass(type).filterWith(failed)));
    } catch (Throwable thrown) {
      journal.write(owner, "case", "outcome", "error", "className", name, "display", name, "thrown", thrown);
    }
    journal.write(owner, "classEnded", "name", name);
  }

  /** Where a filter leaves nothing of a class, JUnit puts a failing test in its place. */
  private void runIfAny(Request request) {
    org.junit.runner.Runner runner = request.getRunner();
    if (Filters.anyTest(runner.getDescription(), test -> !NOTHING_LEFT.equals(test.getDisplayName()))) runner.run(notifier);
  }

  /** A suite filters its members by their descriptions, even those whose runners take no filter. */
  private void runInSuite(Class<?> type, Filter filter) {
    org.junit.runner.Runner runner = Request.classes(Computer.serial(), type).getRunner();
    try {
      filter.apply(runner);
    } catch (NoTestsRemainException e) {
      return;
    }
    runner.run(notifier);
    sets.endSet();
  }
}
