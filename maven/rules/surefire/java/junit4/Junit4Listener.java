package bygg.tests;

import org.junit.Ignore;
import org.junit.runner.Description;
import org.junit.runner.notification.Failure;
import org.junit.runner.notification.RunListener;

/** Writes a case for each result. A test that fails twice, as in its body and in an @After, has two. */
class Junit4Listener extends RunListener {
  final Journal journal;
  private final Progress progress;
  /** JUnit announces the end of a test whether or not it passed, and a runner may use many threads. */
  private final ThreadLocal<Boolean> hasResult = new InheritableThreadLocal<>();

  Junit4Listener(Journal journal, Progress progress) {
    this.journal = journal;
    this.progress = progress;
  }

  @Override
  public void testStarted(Description description) {
    hasResult.remove();
    journal.write(owner(), "caseStarted", "className", classOf(description), "display", description.getDisplayName());
  }

  @Override
  public void testFinished(Description description) {
    if (hasResult.get() == null) write("passed", description, null, null);
  }

  @Override
  public void testFailure(Failure failure) {
    hasResult.set(true);
    Throwable thrown = failure.getException();
    write(thrown instanceof AssertionError ? "failure" : "error", failure.getDescription(), thrown, null);
  }

  @Override
  public void testAssumptionFailure(Failure failure) {
    hasResult.set(true);
    write("skipped", failure.getDescription(), null, failure.getMessage());
  }

  @Override
  public void testIgnored(Description description) {
    Ignore ignore = description.getAnnotation(Ignore.class);
    write("skipped", description, null, ignore == null ? null : ignore.value());
  }

  private void write(String outcome, Description description, Throwable thrown, String reason) {
    journal.write(
        owner(),
        "case",
        "outcome", outcome,
        "className", classOf(description),
        "display", description.getDisplayName(),
        "thrown", thrown,
        "reason", reason);
  }

  final String owner() {
    String owner = progress.current();
    return owner == null ? Progress.NO_CLASS : owner;
  }

  /** A test is displayed as method(class), and anything else by a name alone. */
  static String classOf(Description description) {
    String display = description.getDisplayName();
    int open = display.endsWith(")") ? display.lastIndexOf('(') : -1;
    String name = open < 0 ? display : display.substring(open + 1, display.length() - 1);
    boolean isNameless = name.equals("null") && !description.getChildren().isEmpty();
    return isNameless ? classOf(description.getChildren().get(0)) : name;
  }
}
