! Fits Michaelis-Menten kinetics to the treated half of the Puromycin data (Treloar 1974), through the C interface.
program host
  use, intrinsic :: iso_c_binding
  implicit none

  type, bind(c) :: jitfit_coefficient
    type(c_ptr) :: name
    real(c_double) :: b, se, stat, p, ci_lower, ci_upper
  end type

  interface
    integer(c_int) function jitfit_session_create(threads, session) bind(c)
      import
      integer(c_int), value :: threads
      type(c_ptr), intent(out) :: session
    end function
    integer(c_int) function jitfit_borrow(session, name, values, rows) bind(c)
      import
      type(c_ptr), value :: session, values
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), value :: rows
    end function
    integer(c_int) function jitfit_run(session, commands, outcome) bind(c)
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: commands(*)
      type(c_ptr), intent(out) :: outcome
    end function
    type(c_ptr) function jitfit_result_coefficients(outcome, rows) bind(c)
      import
      type(c_ptr), value :: outcome
      integer(c_size_t), intent(out) :: rows
    end function
    subroutine jitfit_result_destroy(outcome) bind(c)
      import
      type(c_ptr), value :: outcome
    end subroutine
    subroutine jitfit_session_destroy(session) bind(c)
      import
      type(c_ptr), value :: session
    end subroutine
  end interface

  real(c_double), target :: conc(12) = [2, 2, 6, 6, 11, 11, 22, 22, 56, 56, 110, 110]/100d0
  real(c_double), target :: rate(12) = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]
  type(c_ptr) :: session, outcome, first
  type(jitfit_coefficient), pointer :: table(:)
  integer(c_size_t) :: rows

  call check(jitfit_session_create(0, session))
  call check(jitfit_borrow(session, "conc"//c_null_char, c_loc(conc), size(conc, kind=c_size_t)))
  call check(jitfit_borrow(session, "rate"//c_null_char, c_loc(rate), size(rate, kind=c_size_t)))
  call check(jitfit_run(session, "nl (rate = {Vm=200}*conc/({K=.1} + conc))"//c_null_char, outcome))
  first = jitfit_result_coefficients(outcome, rows)
  call c_f_pointer(first, table, [rows])
  print "(a, 2f12.6)", "Vm and K:       ", table%b
  print "(a, 2f12.6)", "standard errors:", table%se
  ! R's nls() gives Vm = 212.68.
  if (abs(table(1)%b - 212.68d0) > 0.01d0) error stop "wrong estimate"
  call jitfit_result_destroy(outcome)
  call jitfit_session_destroy(session)

contains

  subroutine check(rc)
    integer(c_int), intent(in) :: rc
    if (rc == 0) return
    print "(a, i0)", "jitfit's return code is ", rc
    error stop
  end subroutine

end program
