package bygg.tests;

import java.lang.annotation.Annotation;
import java.util.HashMap;
import java.util.Map;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.support.descriptor.ClassSource;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.TestPlan;

/** Passes on the Platform's tree and events as they are. The worker names them as each Surefire would. */
final class PlatformListener implements TestExecutionListener {
  private final Journal journal;
  private final Map<String, Integer> numbers = new HashMap<>();
  private TestPlan plan;

  PlatformListener(Journal journal) {
    this.journal = journal;
  }

  @Override
  public synchronized void testPlanExecutionStarted(TestPlan started) {
    plan = started;
  }

  @Override
  public void executionStarted(TestIdentifier node) {
    journal.write("started", "id", numberOf(node));
  }

  @Override
  public void executionSkipped(TestIdentifier node, String reason) {
    for (TestIdentifier child : plan.getChildren(node)) numberOf(child);
    journal.write("skipped", "id", numberOf(node), "reason", reason);
  }

  @Override
  public void executionFinished(TestIdentifier node, TestExecutionResult result) {
    Throwable thrown = result.getThrowable().orElse(null);
    journal.write("finished", "id", numberOf(node), "status", result.getStatus().name(), "thrown", thrown);
  }

  /** Describes a node when it is first met. */
  private synchronized Integer numberOf(TestIdentifier node) {
    if (node == null) return null;
    Integer known = numbers.get(node.getUniqueId());
    if (known != null) return known;
    Integer parent = numberOf(plan.getParent(node).orElse(null));
    Integer id = numbers.size();
    numbers.put(node.getUniqueId(), id);
    Object source = node.getSource().orElse(null);
    ClassSource type = source instanceof ClassSource ? (ClassSource) source : null;
    MethodSource method = source instanceof MethodSource ? (MethodSource) source : null;
    journal.write(
        "node",
        "id", id,
        "parent", parent,
        "isTest", node.isTest(),
        "isContainer", node.isContainer(),
        "display", node.getDisplayName(),
        "legacy", node.getLegacyReportingName(),
        "source", type != null ? "class" : method != null ? "method" : source != null ? "other" : null,
        "className", type != null ? type.getClassName() : method != null ? method.getClassName() : null,
        "title", type == null ? null : titleOf(type),
        "method", method == null ? null : method.getMethodName(),
        "parameters", method == null ? null : method.getMethodParameterTypes());
    return id;
  }

  /** The value of its @DisplayName. Jupiter need not be on the classpath. */
  private static String titleOf(ClassSource source) {
    try {
      for (Annotation annotation : source.getJavaClass().getAnnotations()) {
        Class<?> type = annotation.annotationType();
        if (type.getName().equals("org.junit.jupiter.api.DisplayName")) {
          return (String) type.getMethod("value").invoke(annotation);
        }
      }
      return null;
    } catch (ReflectiveOperationException | RuntimeException e) {
      // An engine may name a class that cannot be loaded.
      return null;
    }
  }
}
