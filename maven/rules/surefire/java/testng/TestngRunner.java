package bygg.tests;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.testng.ITestNGListener;
import org.testng.TestNG;
import org.testng.annotations.Test;
import org.testng.xml.XmlClass;
import org.testng.xml.XmlSuite;
import org.testng.xml.XmlTest;

/** Runs classes with TestNG, in the suites that Surefire makes of them. It must compile against every release from 6.14 on. */
public final class TestngRunner extends Runner {
  private TestngRunner(String argumentsFile) throws IOException {
    super(argumentsFile);
  }

  public static void main(String[] arguments) throws IOException {
    new TestngRunner(arguments[0]).main();
  }

  @Override
  void open() {
    Selectors.configure(arguments);
  }

  @Override
  void close() {}

  /** Surefire leaves that question to TestNG. */
  @Override
  boolean hasTests(Class<?> candidate) {
    return true;
  }

  @Override
  void run(List<Class<?>> classes) {
    if (!arguments.flag("oneByOne")) {
      runTogether(classes);
      return;
    }
    for (Class<?> type : classes) {
      String owner = Progress.ownerOf(type.getName());
      journal.write(owner, "classStarted", "name", type.getName());
      progress.prepare();
      runTogether(List.of(type));
      journal.write(owner, "classEnded", "name", type.getName());
    }
  }

  @SuppressWarnings("deprecation")
  private void runTogether(List<Class<?>> classes) {
    Map<String, Object> options = new HashMap<>();
    for (String name : List.of("groups", "excludegroups", "parallel", "threadcount")) {
      for (String value : arguments.all(name)) options.put("-" + name, value);
    }
    options.put("-mixed", false);
    TestNG testng = new TestNG(false);
    testng.setXmlSuites(suitesOf(classes));
    testng.configure(options);
    // TestNG's own reporters would tell only of the classes in this JVM.
    testng.setUseDefaultListeners(false);
    testng.setVerbose(0);
    testng.setOutputDirectory(arguments.one("reportsDirectory"));
    testng.addListener((ITestNGListener) new TestngListener(this, ownersOf(classes)));
    testng.run();
  }

  /** A class's @Test may name the suite and the test that it belongs to. */
  private List<XmlSuite> suitesOf(List<Class<?>> classes) {
    Map<String, XmlSuite> suites = new LinkedHashMap<>();
    Map<List<String>, XmlTest> tests = new HashMap<>();
    for (Class<?> type : classes) {
      Test annotation = null;
      for (Class<?> one = type; one != null && annotation == null; one = one.getSuperclass()) {
        annotation = one.getAnnotation(Test.class);
      }
      String suiteName = annotation == null || annotation.suiteName().isBlank() ? "Surefire suite" : annotation.suiteName();
      String testName = annotation == null || annotation.testName().isBlank() ? "Surefire test" : annotation.testName();
      XmlSuite suite = suites.computeIfAbsent(suiteName, this::newSuite);
      List<XmlClass> members =
          tests.computeIfAbsent(List.of(suiteName, testName), absent -> newTest(suite, testName)).getXmlClasses();
      XmlClass member = new XmlClass(type.getName());
      member.setIndex(members.size());
      members.add(member);
    }
    return new ArrayList<>(suites.values());
  }

  private XmlSuite newSuite(String name) {
    XmlSuite suite = new XmlSuite();
    suite.setName(name);
    for (String count : arguments.all("threadcount")) suite.setThreadCount(Integer.parseInt(count));
    for (String mode : arguments.all("parallel")) {
      suite.setParallel(XmlSuite.ParallelMode.valueOf(mode.toUpperCase(Locale.ROOT)));
    }
    return suite;
  }

  private static XmlTest newTest(XmlSuite suite, String name) {
    XmlTest test = new XmlTest(suite);
    test.setName(name);
    test.getMethodSelectors().addAll(Selectors.all());
    test.setXmlClasses(new ArrayList<>());
    return test;
  }
}
