package bygg.tests;

import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import org.testng.IClassListener;
import org.testng.IConfigurationListener;
import org.testng.IInvokedMethod;
import org.testng.IInvokedMethodListener;
import org.testng.ISuite;
import org.testng.ISuiteListener;
import org.testng.ITestClass;
import org.testng.ITestContext;
import org.testng.ITestListener;
import org.testng.ITestNGMethod;
import org.testng.ITestResult;
import org.testng.annotations.Test;

/** Writes TestNG's results twice: as the cases that Surefire reports, and with the details of testng-results.xml. */
final class TestngListener
    implements ISuiteListener, ITestListener, IConfigurationListener, IClassListener, IInvokedMethodListener {
  private final Journal journal;
  private final Progress progress;
  private final boolean namesParameters;
  private final Set<String> requested;
  /**
   * The reasons that each owner has to count as running. One lasts from its first method to its last, and covers the data
   * providers. Each call is another, because TestNG announces the end of a class before it runs the @AfterClass.
   */
  private final Map<String, Integer> depths = new HashMap<>();
  private final Set<String> openClasses = new HashSet<>();

  TestngListener(Runner runner, List<String> requested) {
    journal = runner.journal;
    progress = runner.progress;
    namesParameters = runner.arguments.flag("namesParameters");
    this.requested = new HashSet<>(requested);
  }

  static boolean isShared(ITestNGMethod method) {
    return method.isBeforeSuiteConfiguration()
        || method.isAfterSuiteConfiguration()
        || method.isBeforeTestConfiguration()
        || method.isAfterTestConfiguration()
        || method.isBeforeGroupsConfiguration()
        || method.isAfterGroupsConfiguration();
  }

  @Override
  public void onStart(ISuite suite) {
    progress.shared();
  }

  @Override
  public void onFinish(ISuite suite) {
    progress.shared();
  }

  @Override
  public void onStart(ITestContext context) {
    progress.shared();
  }

  @Override
  public synchronized void onFinish(ITestContext context) {
    for (String name : openClasses) leave(ownerOf(name));
    openClasses.clear();
    progress.shared();
    for (ITestNGMethod method : context.getExcludedMethods()) {
      if (method.isTest()) journal.write(ownerOf(method), "ignored");
    }
  }

  @Override
  public synchronized void onBeforeClass(ITestClass type) {
    if (openClasses.add(type.getName())) enter(ownerOf(type.getName()));
  }

  @Override
  public synchronized void onAfterClass(ITestClass type) {
    if (openClasses.remove(type.getName())) leave(ownerOf(type.getName()));
  }

  @Override
  public void beforeInvocation(IInvokedMethod method, ITestResult result) {
    enter(ownerOf(method.getTestMethod()));
  }

  @Override
  public void afterInvocation(IInvokedMethod method, ITestResult result) {
    leave(ownerOf(method.getTestMethod()));
  }

  @Override
  public void onTestStart(ITestResult result) {
    journal.write(ownerOf(result), "caseStarted", "className", result.getTestClass().getName(), "display", displayOf(result));
  }

  @Override
  public void onTestSuccess(ITestResult result) {
    write(result, "passed", "PASS");
  }

  @Override
  public void onTestFailedButWithinSuccessPercentage(ITestResult result) {
    write(result, "passed", "SUCCESS_PERCENTAGE_FAILURE");
  }

  /** Surefire calls it a failure whatever was thrown. */
  @Override
  public void onTestFailure(ITestResult result) {
    write(result, "failure", "FAIL");
  }

  @Override
  public void onTestSkipped(ITestResult result) {
    write(result, "skipped", "SKIP");
  }

  @Override
  public void onConfigurationSuccess(ITestResult result) {
    describe(result, "PASS");
  }

  @Override
  public void onConfigurationFailure(ITestResult result) {
    onTestFailure(result);
  }

  @Override
  public void onConfigurationSkip(ITestResult result) {
    onTestSkipped(result);
  }

  private synchronized void enter(String owner) {
    if (depths.merge(owner, 1, Integer::sum) == 1) progress.start(owner);
    else progress.workFor(owner);
  }

  private synchronized void leave(String owner) {
    Integer depth = depths.remove(owner);
    if (depth == null) return;
    if (depth > 1) depths.put(owner, depth - 1);
    else progress.end(owner);
  }

  private String ownerOf(ITestResult result) {
    return isShared(result.getMethod()) ? Progress.NO_CLASS : ownerOf(result.getTestClass().getName());
  }

  /** Some releases give the listeners of an invocation a result that has no class yet. */
  private String ownerOf(ITestNGMethod method) {
    if (isShared(method)) return Progress.NO_CLASS;
    return ownerOf(method.getTestClass() == null ? method.getRealClass().getName() : method.getTestClass().getName());
  }

  private String ownerOf(String className) {
    String owner = Progress.ownerOf(className);
    return requested.contains(owner) ? owner : Progress.NO_CLASS;
  }

  private String displayOf(ITestResult result) {
    Object[] parameters = result.getParameters();
    String name = result.getName();
    if (namesParameters && parameters != null && parameters.length > 0) {
      name += Arrays.toString(parameters) + "(" + result.getMethod().getCurrentInvocationCount() + ")";
    }
    return name + "(" + result.getTestClass().getName() + ")";
  }

  private void write(ITestResult result, String outcome, String status) {
    Throwable thrown = result.getThrowable();
    String owner = ownerOf(result);
    enter(owner);
    journal.write(
        owner,
        "case",
        "outcome", outcome,
        "className", result.getTestClass().getName(),
        "display", displayOf(result),
        "thrown", outcome.equals("failure") ? thrown : null,
        "reason", outcome.equals("skipped") && thrown != null ? thrown.getMessage() : null);
    describe(result, status);
    leave(owner);
  }

  /** What a listener throws would fail the test. */
  private static String textOf(Object parameter) {
    try {
      return parameter == null ? null : parameter.toString();
    } catch (RuntimeException e) {
      return parameter.getClass().getName();
    }
  }

  private void describe(ITestResult result, String status) {
    ITestNGMethod method = result.getMethod();
    ITestContext context = result.getTestContext();
    Test annotation = method.getConstructorOrMethod().getMethod().getAnnotation(Test.class);
    StringJoiner types = new StringJoiner(", ", "(", ")");
    for (Class<?> type : method.getConstructorOrMethod().getParameterTypes()) types.add(type.getName());
    Object[] parameters = result.getParameters() == null ? new Object[0] : result.getParameters();
    String[] values = new String[parameters.length];
    for (int i = 0; i < values.length; i++) values[i] = textOf(parameters[i]);
    journal.write(
        ownerOf(result.getTestClass().getName()),
        "invoked",
        "suite", context == null ? null : context.getSuite().getName(),
        "test", context == null ? null : context.getName(),
        "className", result.getTestClass().getName(),
        "method", method.getMethodName(),
        "signature", method.getMethodName() + types + "[pri:" + method.getPriority() + ", instance:" + result.getTestClass().getName() + "]",
        "isTest", method.isTest(),
        "status", status,
        "ms", result.getStartMillis() == 0 ? 0 : Math.max(0, result.getEndMillis() - result.getStartMillis()),
        "description", method.getDescription(),
        "provider", annotation == null ? null : annotation.dataProvider(),
        "groups", method.getGroups(),
        "dependsOnMethods", method.getMethodsDependedUpon(),
        "dependsOnGroups", method.getGroupsDependedUpon(),
        "parameters", values,
        "exception", result.getThrowable() == null ? null : result.getThrowable().getClass().getName(),
        "thrown", result.getThrowable());
  }
}
