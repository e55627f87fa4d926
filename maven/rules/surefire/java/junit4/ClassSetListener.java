package bygg.tests;

import org.junit.runner.Description;
import org.junit.runner.notification.Failure;

/** Starts a set whenever the tests' class changes, as Surefire does when it selects categories. A suite is then no set. */
final class ClassSetListener extends Junit4Listener {
  private Description first;
  /** The last test that has a result and whose set has not ended. */
  private Description last;

  ClassSetListener(Journal journal, Progress progress) {
    super(journal, progress);
  }

  @Override
  public void testStarted(Description description) {
    enter(description);
    super.testStarted(description);
  }

  @Override
  public void testFinished(Description description) {
    super.testFinished(description);
    last = description;
  }

  @Override
  public void testFailure(Failure failure) {
    enter(failure.getDescription());
    super.testFailure(failure);
    last = failure.getDescription();
  }

  @Override
  public void testAssumptionFailure(Failure failure) {
    enter(failure.getDescription());
    super.testAssumptionFailure(failure);
    last = failure.getDescription();
  }

  @Override
  public void testIgnored(Description description) {
    enter(description);
    super.testIgnored(description);
    last = description;
  }

  void endSet() {
    if (last != null) journal.write(owner(), "classEnded", "name", classOf(last));
    first = last = null;
  }

  private void enter(Description description) {
    Class<?> type = description.getTestClass();
    if (first != null && (type == null || type.equals(first.getTestClass()))) return;
    endSet();
    first = description;
    journal.write(owner(), "classStarted", "name", classOf(description));
  }
}
